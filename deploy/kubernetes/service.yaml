apiVersion: v1
kind: Service
metadata:
  name: seriatim
spec:
  selector: { app.kubernetes.io/name: seriatim }
  ports:
    - { name: mqtt, port: 1883, targetPort: mqtt }
    - { name: http, port: 8080, targetPort: http }
