# Generated from crds/ by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: persistentkvbackups.persistentkv.io
spec:
  group: persistentkv.io
  scope: Namespaced
  names:
    kind: PersistentKVBackup
    listKind: PersistentKVBackupList
    plural: persistentkvbackups
    singular: persistentkvbackup
    shortNames:
      - pkvbackup
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Instance
          type: string
          jsonPath: .spec.instance
        - name: Phase
          type: string
          jsonPath: .status.phase
        - name: Reason
          type: string
          jsonPath: .status.reason
        - name: Taken
          type: string
          jsonPath: .status.takenAt
        - name: Keys
          type: integer
          jsonPath: .status.keys
        - name: Size
          type: string
          jsonPath: .status.size
        - name: Location
          type: string
          jsonPath: .status.location
          priority: 1
        - name: Seconds
          type: number
          jsonPath: .status.seconds
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Message
          type: string
          jsonPath: .status.message
          priority: 1
      schema:
        openAPIV3Schema:
          type: object
          properties:
            apiVersion:
              type: string
              description: Always persistentkv.io/v1alpha1.
            kind:
              type: string
              description: Always PersistentKVBackup.
            metadata:
              type: object
            spec:
              type: object
              properties:
                instance:
                  type: string
                  maxLength: 253
                  description: The PersistentKV in this namespace. Its spec.backup says where and how.
                  x-kubernetes-validations:
                    - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                      message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
              required:
                - instance
              description: What to back up.
              x-kubernetes-validations:
                - rule: self == oldSelf
                  message: a PersistentKVBackup runs once and cannot be edited; create another
            status:
              description: How it went.
              type: object
              properties:
                phase:
                  type: string
                  enum:
                    - Pending
                    - Running
                    - Completed
                    - Failed
                  description: Completed and Failed are final.
                reason:
                  type: string
                  description: Why, in one CamelCase word.
                message:
                  type: string
                  description: Why, and what to do next.
                job:
                  description: The Job, whose log shows progress. Only the latest Jobs are kept.
                  type: string
                waitingSince:
                  type: string
                  description: When it began to wait for something that it needs.
                  format: date-time
                startedAt:
                  type: string
                  description: When its Job was made.
                  format: date-time
                finishedAt:
                  type: string
                  description: When it completed or failed.
                  format: date-time
                seconds:
                  description: How long the work took.
                  type: number
                keys:
                  description: The number of keys.
                  type: integer
                instanceUid:
                  description: The UID of the instance. An earlier instance with the same name has another.
                  type: string
                store:
                  description: Where it is kept. A restore uses this, whatever spec.backup says by then.
                  type: object
                  properties:
                    s3:
                      description: An S3 bucket, or a compatible one.
                      type: object
                      properties:
                        bucket:
                          type: string
                          maxLength: 222
                          description: The bucket, which must exist.
                          x-kubernetes-validations:
                            - rule: self.matches('^([A-Za-z0-9][-A-Za-z0-9._]+[A-Za-z0-9])$')
                              message: write the bucket's name alone, with no s3://; a folder goes in prefix
                        prefix:
                          type: string
                          maxLength: 512
                          description: A folder in the bucket. Several instances may share one.
                          x-kubernetes-validations:
                            - rule: "!self.matches('^/|//|(^|/)[.][.]?(/|$)|[[:cntrl:]]')"
                              message: write a path such as team/orders, with no leading '/', and no '//', '.' or '..'
                        endpoint:
                          type: string
                          maxLength: 512
                          description: The URL of a store other than AWS, such as https://storage.googleapis.com.
                          x-kubernetes-validations:
                            - rule: self.matches('^(https?://[][A-Za-z0-9._:-]+(/[-A-Za-z0-9._/]*)?)$')
                              message: write a URL such as https://s3.example.com:9000; keys go in the Secret that credentialsSecretName names
                        region:
                          type: string
                          maxLength: 64
                          description: The bucket's region.
                          x-kubernetes-validations:
                            - rule: self.matches('^([-A-Za-z0-9_]+)$')
                              message: write a region such as eu-west-1
                        pathStyle:
                          description: "Name the bucket in the path, not in the host. When absent: true if there is an endpoint."
                          type: boolean
                        maxParts:
                          description: The most parts that the store takes in one upload. When absent, 1000.
                          type: integer
                          minimum: 1
                          maximum: 10000
                        credentialsSecretName:
                          type: string
                          maxLength: 253
                          description: A Secret with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and optionally AWS_SESSION_TOKEN. When absent, Jobs use the workload identity of their ServiceAccount.
                          x-kubernetes-validations:
                            - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                        serviceAccountName:
                          type: string
                          maxLength: 253
                          description: The ServiceAccount of Jobs that use this bucket. When absent, the instance's own.
                          x-kubernetes-validations:
                            - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                        caSecretName:
                          type: string
                          maxLength: 253
                          description: A Secret whose key ca.crt holds the private CA of the endpoint.
                          x-kubernetes-validations:
                            - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                      required:
                        - bucket
                    azure:
                      description: A container in Azure Blob Storage.
                      type: object
                      properties:
                        account:
                          type: string
                          maxLength: 24
                          description: The storage account.
                          x-kubernetes-validations:
                            - rule: self.matches('^([a-z0-9]{3,24})$')
                              message: "write the storage account's name alone: 3 to 24 lower-case letters and digits"
                        container:
                          type: string
                          maxLength: 63
                          description: The container, which must exist.
                          x-kubernetes-validations:
                            - rule: size(self) >= 3 && self.matches('^[a-z0-9](-?[a-z0-9])*$')
                              message: "write the container's name alone: 3 to 63 lower-case letters, digits and '-'; a folder goes in prefix"
                        prefix:
                          type: string
                          maxLength: 512
                          description: A folder in the container. Several instances may share one.
                          x-kubernetes-validations:
                            - rule: "!self.matches('^/|//|(^|/)[.][.]?(/|$)|[[:cntrl:]]')"
                              message: write a path such as team/orders, with no leading '/', and no '//', '.' or '..'
                        endpoint:
                          type: string
                          maxLength: 512
                          description: "The URL of the account's Blob service. When absent: that of the connection string, or else https://ACCOUNT.blob.core.windows.net."
                          x-kubernetes-validations:
                            - rule: self.matches('^(https?://[][A-Za-z0-9._:-]+(/[-A-Za-z0-9._/]*)?)$')
                              message: write a URL such as https://example.blob.core.usgovcloudapi.net; a SAS token goes in the Secret that credentialsSecretName names
                        credentialsSecretName:
                          type: string
                          maxLength: 253
                          description: A Secret with one of AZURE_STORAGE_CONNECTION_STRING, AZURE_STORAGE_KEY, AZURE_STORAGE_SAS_TOKEN. When absent, Jobs use the workload identity of their ServiceAccount.
                          x-kubernetes-validations:
                            - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                        serviceAccountName:
                          type: string
                          maxLength: 253
                          description: The ServiceAccount of Jobs that use this container. When absent, the instance's own.
                          x-kubernetes-validations:
                            - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                        caSecretName:
                          type: string
                          maxLength: 253
                          description: A Secret whose key ca.crt holds the private CA of the endpoint.
                          x-kubernetes-validations:
                            - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                      required:
                        - account
                        - container
                    volume:
                      description: A volume in this namespace.
                      type: object
                      properties:
                        claimName:
                          type: string
                          maxLength: 253
                          description: The claim.
                          x-kubernetes-validations:
                            - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                      required:
                        - claimName
                encryption:
                  description: The keys that it was encrypted with.
                  type: object
                  properties:
                    secretName:
                      type: string
                      maxLength: 253
                      description: A Secret of age keys, one on a line, under any names. A backup needs a recipient (age1...) or an identity (AGE-SECRET-KEY-1...). A restore or a drill needs an identity.
                      x-kubernetes-validations:
                        - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                          message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                  required:
                    - secretName
                id:
                  description: Its id in the store.
                  type: string
                takenAt:
                  type: string
                  description: It holds every write acknowledged before this.
                  format: date-time
                method:
                  description: RDB or AOF.
                  type: string
                engine:
                  description: The engine that wrote it, and its version.
                  type: string
                size:
                  description: storedBytes, rounded for people.
                  type: string
                storedBytes:
                  description: Its size in the store.
                  type: integer
                plainBytes:
                  description: Its size before compression.
                  type: integer
                sha256:
                  description: The checksum of the stored object.
                  type: string
                location:
                  description: "The stored object: an s3:// or azure:// URL, or a path within the volume."
                  type: string
                warning:
                  description: The backup is good, but this needs your attention.
                  type: string
                heldThrough:
                  type: string
                  description: Retention kept the backups taken up to this time, because data was lost.
                  format: date-time
                removed:
                  description: The backups that retention removed after it.
                  type: array
                  items:
                    type: string
                    description: An id.
              required:
                - phase
                - reason
                - message
          required:
            - spec
          description: One backup. Create one to back up now; each scheduled run gets one too. Deleting it leaves the stored data.
          x-kubernetes-validations:
            - rule: size(self.metadata.name) <= 63
              message: metadata.name can have at most 63 characters
