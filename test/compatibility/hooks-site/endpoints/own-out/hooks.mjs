// A source with no service.

let pending = { fifo_id: 'a-1', params: '{"price":1.10}' };

export const pop = () => pending;

export function mark({ id }, { name, log }) {
  pending = undefined;
  log(`${name} marked ${id}`);
}

export const stop = ({ name, log }) => log(`${name} stops`);
