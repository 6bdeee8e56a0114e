// Usage: read-loop.js PORT STREAMS SECONDS. Opens event streams, and reads their bytes without parsing them. This is
// the least work that a reader in Node can do.
import { connect } from 'node:net';

const [port, streams, seconds] = process.argv.slice(2).map(Number);
const onread = { buffer: Buffer.alloc(64 * 1024), callback: () => true };
for (let i = 0; i < streams; i++)
  connect({ host: '127.0.0.1', port, onread }).write('GET /events HTTP/1.1\r\nhost: bench\r\n\r\n');
setTimeout(() => process.exit(0), seconds * 1000);
