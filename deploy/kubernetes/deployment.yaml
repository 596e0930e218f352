# All state is in Kafka, so a daemon needs neither a volume nor a stable name.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: moorage
  labels:
    app.kubernetes.io/name: moorage
spec:
  replicas: 2
  # Lets the group settle after one daemon joins, before the next leaves.
  minReadySeconds: 15
  strategy:
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  selector:
    matchLabels:
      app.kubernetes.io/name: moorage
  template:
    metadata:
      labels:
        app.kubernetes.io/name: moorage
    spec:
      automountServiceAccountToken: false
      # Service links would add variables that begin with MOORAGE_ and are not settings.
      enableServiceLinks: false
      # The pause below, then the last commit and snapshot.
      terminationGracePeriodSeconds: 50
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: moorage
      containers:
        - name: moorage
          image: moorage
          args: [run]
          ports:
            - name: http
              containerPort: 8640
          envFrom:
            - configMapRef:
                name: moorage
            # MOORAGE_TOKEN, and MOORAGE_SASL_PASSWORD if the brokers ask for one.
            - secretRef:
                name: moorage
          env:
            - name: POD_IP
              valueFrom:
                fieldRef:
                  fieldPath: status.podIP
            - name: MOORAGE_ADVERTISE_URL
              value: http://$(POD_IP):8640
          # HTTP starts only once Kafka has answered.
          startupProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 90
          # Passes during a recovery, however long: a restart would only begin it again.
          livenessProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet:
              path: /readyz
              port: http
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 3
          lifecycle:
            # Lets the Service stop sending requests before the daemon stops taking them.
            preStop:
              exec:
                command: [sleep, "5"]
          # No CPU limit: a throttled daemon can miss heartbeats, and lose its shards.
          resources:
            requests:
              cpu: "1"
              memory: 2Gi
            limits:
              memory: 2Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          # Puts the cause of a refusal in `kubectl describe pod`.
          terminationMessagePolicy: FallbackToLogsOnError
