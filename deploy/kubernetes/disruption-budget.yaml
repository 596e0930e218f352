apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: moorage
  labels:
    app.kubernetes.io/name: moorage
spec:
  maxUnavailable: 1
  # A daemon that refuses a shard stays unready, and must not block a node's drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: moorage
