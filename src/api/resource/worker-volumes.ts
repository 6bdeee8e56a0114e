/** The volumes that the controller adds to worker pods, and where it mounts them. */
export const WORKER_VOLUMES = {
  /** The run's Secret. */
  access: { name: 'onrush-access', mountPath: '/var/run/onrush/access' },
  /** The keys of ConfigMaps and Secrets that the test uses as files. */
  files: { name: 'onrush-files', mountPath: '/var/run/onrush/files' },
  /** The entire ConfigMap or Secret of a k6 script. */
  script: { name: 'onrush-script', mountPath: '/var/run/onrush/script' },
} as const;
