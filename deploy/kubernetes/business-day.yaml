# Open and close each business day. On a bank holiday `tiie day` sends nothing.
apiVersion: batch/v1
kind: CronJob
metadata: {name: tiie-reval-open}
spec:
  schedule: "0 7 * * 1-5"
  timeZone: America/Mexico_City
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 14400
  jobTemplate:
    spec:
      template:
        spec:
          restartPolicy: OnFailure
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: open
              image: tiie-reval
              args: [day, open]
              envFrom:
                - configMapRef: {name: tiie-reval}
                - secretRef: {name: tiie-reval}
              resources:
                requests: {cpu: 100m, memory: 192Mi}
                limits: {memory: 384Mi}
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
apiVersion: batch/v1
kind: CronJob
metadata: {name: tiie-reval-close}
spec:
  schedule: "5 14 * * 1-5"
  timeZone: America/Mexico_City
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 14400
  jobTemplate:
    spec:
      template:
        spec:
          restartPolicy: OnFailure
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: close
              image: tiie-reval
              args: [day, close, --rule, valmer]
              envFrom:
                - configMapRef: {name: tiie-reval}
                - secretRef: {name: tiie-reval}
              resources:
                requests: {cpu: 100m, memory: 192Mi}
                limits: {memory: 384Mi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: kafka-ca, mountPath: /etc/kafka, readOnly: true}
          volumes:
            - name: kafka-ca
              secret: {secretName: tiie-reval-kafka-ca}
