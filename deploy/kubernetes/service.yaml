apiVersion: apps/v1
kind: Deployment
metadata: {name: tiie-reval}
spec:
  replicas: 2 # any beyond the number of trade partitions stand by
  selector:
    matchLabels: {app: tiie-reval}
  template:
    metadata:
      labels: {app: tiie-reval}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # a Service called tiie would otherwise set TIIE_PORT
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: tiie-reval}
      containers:
        - name: service
          image: tiie-reval
          args: [serve]
          envFrom:
            - configMapRef: {name: tiie-reval}
            - secretRef: {name: tiie-reval}
          ports:
            - {name: http, containerPort: 9280}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources: # room for a million swaps; no CPU limit, since throttling is latency
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 3Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: kafka-ca, mountPath: /etc/kafka, readOnly: true}
      volumes:
        - name: kafka-ca
          secret: {secretName: tiie-reval-kafka-ca}
---
# Headless, since Prometheus must scrape every pod. Any one of them gives the whole firm's page.
apiVersion: v1
kind: Service
metadata: {name: tiie-reval}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app: tiie-reval}
  ports:
    - {name: http, port: 9280}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: tiie-reval}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: tiie-reval}
