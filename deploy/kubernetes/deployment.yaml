apiVersion: apps/v1
kind: Deployment
metadata:
  name: seriatim
spec:
  # No replicas here, since the autoscaler sets them.
  selector:
    matchLabels: { app.kubernetes.io/name: seriatim }
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  template:
    metadata:
      labels: { app.kubernetes.io/name: seriatim }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "8080" }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # The pause below, drainTimeout, and the 5 seconds that a node then gives Redis.
      terminationGracePeriodSeconds: 35
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: seriatim }
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: seriatim }
      containers:
        - name: seriatim
          image: seriatim
          args: [start, --config, /etc/seriatim/seriatim.yaml]
          env:
            - name: SERIATIM_NODE_ID
              valueFrom:
                fieldRef: { fieldPath: metadata.name }
            - name: SERIATIM_REDIS
              valueFrom:
                secretKeyRef: { name: seriatim, key: redis-url }
            - name: SERIATIM_ADMIN_TOKEN
              valueFrom:
                secretKeyRef: { name: seriatim, key: admin-token }
          ports:
            - { name: mqtt, containerPort: 1883 }
            - { name: http, containerPort: 8080 }
          # Liveness does not ask for Redis, since restarting a node would not bring Redis back.
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 1
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 2
          lifecycle:
            # The service goes on sending new clients for a moment after the pod is told to stop.
            preStop:
              exec:
                command: [sleep, "5"]
          resources:
            requests: { cpu: 500m, memory: 256Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: settings, mountPath: /etc/seriatim, readOnly: true }
      volumes:
        - name: settings
          configMap: { name: seriatim }
