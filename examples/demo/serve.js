// Serves the sample shop until you press Ctrl-C. See docs/tutorial.md.
import { parseArgs } from 'node:util';
import { createShop } from './shop.js';

const { values } = parseArgs({
  options: {
    slow: { type: 'boolean' },
    host: { type: 'string', default: '127.0.0.1' },
    port: { type: 'string', default: '8080' },
  },
});
const shop = createShop(values).listen(Number(values.port), values.host);
shop.on('listening', () => console.log(`The shop is at http://${values.host}:${shop.address().port}/`));
shop.on('error', ({ message }) => {
  console.error(`error: ${message}. Choose another port with --port`);
  process.exitCode = 1;
});
