# Any daemon takes events for any pool. Reads and dry runs may be redirected to a pod's address.
apiVersion: v1
kind: Service
metadata:
  name: moorage
  labels:
    app.kubernetes.io/name: moorage
spec:
  selector:
    app.kubernetes.io/name: moorage
  ports:
    - name: http
      port: 8640
      targetPort: http
