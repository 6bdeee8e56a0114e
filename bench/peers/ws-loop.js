// Usage: ws-loop.js URL SOCKETS SECONDS TEXT. Runs a minimal echo loop with ws, and prints the number of echoes.
import WebSocket from 'ws';

const [url, sockets, seconds, text] = process.argv.slice(2);
let [echoes, running] = [0, true];
setTimeout(() => (running = false), seconds * 1000);
process.on('exit', () => console.log(echoes));
for (let i = 0; i < Number(sockets); i++) {
  const socket = new WebSocket(url, { perMessageDeflate: false });
  socket.on('open', () => socket.send(text));
  socket.on('message', () => (++echoes && running ? socket.send(text) : socket.close()));
}
