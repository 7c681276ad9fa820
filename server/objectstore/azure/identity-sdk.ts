/** Bundled into a file of its own, which is read only for workload identity. Import it with `import()`. */
export { WorkloadIdentityCredential } from '@azure/identity';
