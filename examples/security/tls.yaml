# TLS from cert-manager, which must be installed, and a NetworkPolicy. A renewal takes effect with no restart.
# Replace "default" with your namespace, and this self-signing Issuer with your own CA.
apiVersion: cert-manager.io/v1
kind: Issuer
metadata:
  name: self-signed
spec:
  selfSigned: {}
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  name: payments
spec:
  secretName: payments-tls
  commonName: payments
  dnsNames: [payments.default.svc, payments-ro.default.svc]
  issuerRef: { name: self-signed }
---
apiVersion: persistentkv.io/v1alpha1
kind: PersistentKV
metadata:
  name: payments
spec:
  storage:
    size: 1Gi
  tls:
    secretName: payments-tls
  networkPolicy:
    clients:
      - podSelector:
          matchLabels: { app: checkout }
    metrics:
      - namespaceSelector:
          matchLabels: { kubernetes.io/metadata.name: monitoring }
