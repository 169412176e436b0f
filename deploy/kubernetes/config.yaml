apiVersion: v1
kind: ConfigMap
metadata: {name: tiie-reval}
data:
  TIIE_BOOTSTRAP_SERVERS: kafka:9093
  TIIE_CURVES: ois-spline
  TIIE_CURVE_INTERVAL: "1"
  TIIE_SECURITY_PROTOCOL: SASL_SSL
  TIIE_SASL_MECHANISM: SCRAM-SHA-512
  TIIE_SSL_CAFILE: /etc/kafka/ca.crt
