# One Redis on a volume. The nodes wait while it restarts. For failover, use Sentinel or a managed Redis instead.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: seriatim
resources:
  - redis.yaml
