apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: seriatim
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: seriatim }
  policyTypes: [Ingress, Egress]
  # From this namespace, and from those with the label. Add your load balancer's addresses.
  ingress:
    - from:
        - podSelector: {}
        - namespaceSelector:
            matchLabels: { seriatim-client: "true" }
      ports:
        - port: mqtt
        - port: http
  # To DNS, and to Redis and Sentinel on their usual ports. Add your webhooks.
  egress:
    - ports:
        - { port: 53, protocol: UDP }
        - { port: 53, protocol: TCP }
        - port: 6379
        - port: 26379
