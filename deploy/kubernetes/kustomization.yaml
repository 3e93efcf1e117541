# The nodes. They use the Redis that the secret `seriatim` names: your own, or the one in redis/.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: seriatim
resources:
  - deployment.yaml
  - service.yaml
  - scaling.yaml
  - network-policy.yaml
configMapGenerator:
  - name: seriatim
    files: [seriatim.yaml]
images:
  # Build the Dockerfile, push it to your registry, and put its name here as newName.
  - name: seriatim
    newTag: 0.1.0
