# Set the image and config.yaml, create the secret (see secret.example.yaml), then:
#   kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [config.yaml, service.yaml, business-day.yaml, backups.yaml]
images:
  - {name: tiie-reval, newName: registry.example.com/tiie-reval, newTag: 1.0.0}
