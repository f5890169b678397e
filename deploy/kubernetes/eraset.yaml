# A cluster of three nodes. It needs the secret `eraset`: see docs/containers.md.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: eraset
spec:
  # To change this, change ERASET_PEERS too, and add or remove the node with `eraset cluster`.
  replicas: 3
  serviceName: eraset-nodes
  # No node is ready until the others are up.
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app.kubernetes.io/name: eraset }
  template:
    metadata:
      labels: { app.kubernetes.io/name: eraset }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: eraset }
      containers:
        - name: eraset
          # Build it from the Dockerfile, and push it to your registry.
          image: eraset:0.1.0
          env:
            - name: ERASET_NODE
              valueFrom:
                fieldRef: { fieldPath: metadata.name }
            - name: ERASET_PEERS
              value: eraset-0=eraset-0.eraset-nodes:7001,eraset-1=eraset-1.eraset-nodes:7001,eraset-2=eraset-2.eraset-nodes:7001
            # A pod's own name may not resolve yet when it starts.
            - { name: ERASET_PEER_LISTEN, value: "0.0.0.0:7001" }
            - { name: ERASET_TOKEN_FILE, value: /run/secrets/eraset/token }
            - { name: ERASET_PEER_TOKEN_FILE, value: /run/secrets/eraset/peer-token }
            # The top of a volume holds lost+found.
            - { name: ERASET_DATA_DIR, value: /data/eraset }
          ports:
            - { name: http, containerPort: 7878 }
            - { name: redis, containerPort: 6379 }
            - { name: peer, containerPort: 7001 }
          # This answers while the data loads, so there is no need of a startup probe.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 2
          resources:
            requests: { cpu: "1", memory: 1Gi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: data, mountPath: /data }
            - { name: tokens, mountPath: /run/secrets/eraset, readOnly: true }
      volumes:
        - name: tokens
          secret: { secretName: eraset }
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 8Gi }
---
# A name for each node, ready or not, by which the nodes find each other.
apiVersion: v1
kind: Service
metadata:
  name: eraset-nodes
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: { app.kubernetes.io/name: eraset }
  ports:
    - { name: http, port: 7878 }
    - { name: redis, port: 6379 }
    - { name: peer, port: 7001 }
---
# For HTTP clients, which any node serves.
apiVersion: v1
kind: Service
metadata:
  name: eraset
spec:
  selector: { app.kubernetes.io/name: eraset }
  ports:
    - { name: http, port: 7878 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: eraset
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: eraset }
