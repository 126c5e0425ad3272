/** The IAM actions that jobs need on S3, for the CDK constructs and for `emberline deploy` alike. */

export type Access = "read" | "write";

export interface AccessStatement {
  actions: string[];
  resources: string[];
}

// Without ListBucket, S3 answers 403 for a missing key, which a job could not tell from a missing permission.
const READ = { bucket: ["s3:ListBucket"], objects: ["s3:GetObject"], key: ["kms:Decrypt"] };

// A save looks at what is already there, and jobs read back what they saved: writing includes reading.
const WRITE = {
  bucket: [...READ.bucket, "s3:ListBucketMultipartUploads"],
  objects: [...READ.objects, "s3:PutObject", "s3:DeleteObject", "s3:AbortMultipartUpload"],
  key: [...READ.key, "kms:GenerateDataKey"],
};

const ACTIONS = { read: READ, write: WRITE };

/** What it takes to read or write the objects of a bucket whose keys match any of `patterns`. */
export function bucketAccess(access: Access, bucketArn: string, patterns: readonly string[]): AccessStatement[] {
  return [
    { actions: ACTIONS[access].bucket, resources: [bucketArn] },
    { actions: ACTIONS[access].objects, resources: patterns.map((pattern) => `${bucketArn}/${pattern}`) },
  ];
}

/** What it takes to read or write objects that are encrypted with a KMS key. */
export function keyAccess(access: Access, keyArn: string): AccessStatement {
  return { actions: ACTIONS[access].key, resources: [keyArn] };
}
