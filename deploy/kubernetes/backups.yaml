# Saves a backup after each close and each revision of it, one file for each valuation date.
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {name: tiie-reval-backups}
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 50Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: tiie-reval-backups}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: tiie-reval-backups}
  template:
    metadata:
      labels: {app: tiie-reval-backups}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: backups
          image: tiie-reval
          args: [backup, --follow, -o, /backups]
          envFrom:
            - configMapRef: {name: tiie-reval}
            - secretRef: {name: tiie-reval}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 3Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: kafka-ca, mountPath: /etc/kafka, readOnly: true}
            - {name: backups, mountPath: /backups}
      volumes:
        - name: kafka-ca
          secret: {secretName: tiie-reval-kafka-ca}
        - name: backups
          persistentVolumeClaim: {claimName: tiie-reval-backups}
