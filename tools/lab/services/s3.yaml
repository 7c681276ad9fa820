# A real S3 server (versitygw) at http://s3.lab.svc:7070: path style, region us-east-1, bucket "backups".
apiVersion: v1
kind: Namespace
metadata: { name: lab }
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata: { name: s3, namespace: lab }
spec:
  accessModes: [ReadWriteOnce]
  resources: { requests: { storage: 20Gi } }
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: s3, namespace: lab }
spec:
  strategy: { type: Recreate }
  selector: { matchLabels: { app: s3 } }
  template:
    metadata: { labels: { app: s3 } }
    spec:
      containers:
        - name: s3
          image: lab/s3
          imagePullPolicy: Never
          command: [sh, -c, 'mkdir -p /data/buckets/backups && exec versitygw --quiet --port :7070 posix /data/buckets']
          env:
            - { name: ROOT_ACCESS_KEY, value: lab-access }
            - { name: ROOT_SECRET_KEY, value: lab-secret }
          readinessProbe: { tcpSocket: { port: 7070 }, periodSeconds: 1 }
          volumeMounts: [{ name: data, mountPath: /data }]
      volumes:
        - { name: data, persistentVolumeClaim: { claimName: s3 } }
---
apiVersion: v1
kind: Service
metadata: { name: s3, namespace: lab }
spec:
  selector: { app: s3 }
  ports: [{ port: 7070 }]
