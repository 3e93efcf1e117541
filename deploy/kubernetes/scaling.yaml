apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: seriatim
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: seriatim }
  minReplicas: 3
  maxReplicas: 12
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: AverageValue, averageValue: 600m }
  behavior:
    # The clients of a pod that goes must all reconnect, so they go one at a time.
    scaleDown:
      stabilizationWindowSeconds: 600
      policies:
        - { type: Pods, value: 1, periodSeconds: 120 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: seriatim
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: seriatim }
