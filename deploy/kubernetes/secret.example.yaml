# The shape of the two secrets. Create the real ones with your secret manager.
apiVersion: v1
kind: Secret
metadata: {name: tiie-reval}
stringData:
  TIIE_TOKEN: change-me
  TIIE_SASL_USERNAME: tiie
  TIIE_SASL_PASSWORD: change-me
---
apiVersion: v1
kind: Secret
metadata: {name: tiie-reval-kafka-ca}
stringData:
  ca.crt: the certificate of the brokers' authority, in PEM
