# For the Prometheus Operator. Pods, not the Service: an unready daemon is the one to watch.
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: moorage
  labels:
    app.kubernetes.io/name: moorage
spec:
  # Gives job="moorage", which the alerts and the dashboard look for.
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels:
      app.kubernetes.io/name: moorage
  podMetricsEndpoints:
    - port: http
      interval: 15s
