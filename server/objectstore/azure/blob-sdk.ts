/** Bundled into a file of its own, so that a program reads it only when its store is in Azure. Import it with `import()`. */
export { BlobServiceClient, StorageSharedKeyCredential } from '@azure/storage-blob';
