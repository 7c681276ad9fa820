# Generated from crds/ by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: persistentkvrestores.persistentkv.io
spec:
  group: persistentkv.io
  scope: Namespaced
  names:
    kind: PersistentKVRestore
    listKind: PersistentKVRestoreList
    plural: persistentkvrestores
    singular: persistentkvrestore
    shortNames:
      - pkvrestore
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
        - name: Reached
          type: string
          jsonPath: .status.reached
        - name: Undo until
          type: string
          jsonPath: .status.undoUntil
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
              description: Always PersistentKVRestore.
            metadata:
              type: object
            spec:
              type: object
              properties:
                instance:
                  type: string
                  maxLength: 253
                  description: The PersistentKV in this namespace whose data is replaced.
                  x-kubernetes-validations:
                    - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                      message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                source:
                  type: object
                  properties:
                    backup:
                      type: string
                      maxLength: 253
                      description: A PersistentKVBackup in this namespace, of this instance or another.
                      x-kubernetes-validations:
                        - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                          message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                    latest:
                      type: boolean
                      description: "The newest data in the store that spec.backup names: a backup, or the end of the archive. It may be from after an accident."
                      x-kubernetes-validations:
                        - rule: self
                          message: write true, or leave it out
                    time:
                      type: string
                      maxLength: 40
                      description: The data as it was at the start of this second, from the archive of backup.continuous. RFC 3339.
                      x-kubernetes-validations:
                        - rule: self.matches('^[0-9]{4}-(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])[Tt ]([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]([.][0-9]+)?([Zz]|[+-]([01][0-9]|2[0-3]):[0-5][0-9])$')
                          message: write a time with seconds and an offset, such as 2026-03-01T14:05:00Z or 2026-03-01T15:05:00+01:00
                    beforeLastFlush:
                      type: boolean
                      description: The data just before the last FLUSHALL or FLUSHDB in the archive.
                      x-kubernetes-validations:
                        - rule: self
                          message: write true, or leave it out
                    undo:
                      type: boolean
                      description: The data that the last restore replaced.
                      x-kubernetes-validations:
                        - rule: self
                          message: write true, or leave it out
                  description: The data to put in place.
                  x-kubernetes-validations:
                    - rule: "(has(self.backup) ? 1 : 0) + (has(self.latest) ? 1 : 0) + (has(self.time) ? 1 : 0) + (has(self.beforeLastFlush) ? 1 : 0) + (has(self.undo) ? 1 : 0) == 1"
                      message: set exactly one of backup, latest, time, beforeLastFlush and undo
                encryption:
                  description: The key. When absent, the Secret that the backup was made with.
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
                convert:
                  type: object
                  properties:
                    acceptLoss:
                      description: What may be left out because Valkey cannot hold it. Any other loss refuses the data, and is named.
                      maxItems: 5
                      type: array
                      items:
                        type: string
                        enum:
                          - FieldTTLs
                          - ModuleKeys
                          - ModuleState
                          - Arrays
                          - StreamState
                        description: A kind of loss, as a refusal names it.
                  description: Converts a snapshot of Redis 7.4 or later for Valkey, key by key. Write {} to accept no loss.
              required:
                - instance
                - source
              description: What to restore, and where.
              x-kubernetes-validations:
                - rule: self == oldSelf
                  message: a PersistentKVRestore runs once and cannot be edited; create another
                - rule: "!has(self.convert) || has(self.source.backup)"
                  message: convert needs source.backup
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
                expiredKeys:
                  description: The keys that were dropped because their TTL had run out. They are not counted in keys.
                  type: integer
                sequence:
                  description: Orders restores that were created within one second.
                  type: string
                backupId:
                  description: The id of the backup that was restored.
                  type: string
                takenAt:
                  type: string
                  description: When that backup was taken.
                  format: date-time
                reached:
                  type: string
                  description: "From the archive: the time that the data is from."
                  format: date-time
                undoUntil:
                  type: string
                  description: Until when the replaced data is kept for source.undo.
                  format: date-time
              required:
                - phase
                - reason
                - message
          required:
            - spec
          description: Replaces all of an instance's data, once. A bad source leaves the instance as it is.
          x-kubernetes-validations:
            - rule: size(self.metadata.name) <= 63
              message: metadata.name can have at most 63 characters
