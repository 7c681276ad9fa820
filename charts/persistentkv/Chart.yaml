apiVersion: v2
name: persistentkv
description: An operator that runs Valkey or Redis without losing data
type: application
version: 0.1.0
appVersion: 0.1.0
# The CRD's rules use CEL's quantity library and fieldPath.
kubeVersion: '>=1.30.0-0'
keywords: [valkey, redis, operator, persistence]
