import { Socket as DatagramSocket } from 'node:dgram';
import { Socket } from 'node:net';

/** Gives an object's property another value, and returns what undoes that. */
export function replace<Owner extends object>(owner: Owner, name: keyof Owner, value: unknown): () => void {
  const before = owner[name];
  Object.assign(owner, { [name]: value });
  return () => void Object.assign(owner, { [name]: before });
}

/**
 * Runs the work in a process whose clock stands at `now`, whose `Math.random` always gives the same row, and whose
 * sockets do not connect. Nothing else may run meanwhile. It is a guard against slips, not against a hostile hook.
 */
export async function sandboxed<T>(now: number, work: () => Promise<T>): Promise<{ result: T; triedNetwork: boolean }> {
  let triedNetwork = false;
  function refuse(): never {
    triedNetwork = true;
    throw new Error('an example has no network');
  }
  const undo = [
    replace(globalThis, 'Date', stoppedClock(now)),
    replace(Math, 'random', repeatableRandom()),
    replace(Socket.prototype, 'connect', refuse),
    replace(DatagramSocket.prototype, 'connect', refuse),
    replace(DatagramSocket.prototype, 'send', refuse),
  ];
  try {
    const result = await work();
    return { result, triedNetwork };
  } finally {
    for (const step of undo) step();
  }
}

function stoppedClock(now: number): DateConstructor {
  return new Proxy(Date, {
    construct: (real, args, made) => Reflect.construct(real, args.length > 0 ? args : [now], made),
    apply: (real) => new real(now).toString(),
    get: (real, name) => (name === 'now' ? () => now : Reflect.get(real, name)),
  });
}

/** The generator of Park and Miller. */
function repeatableRandom(): () => number {
  const modulus = 2 ** 31 - 1;
  let state = 123_456_789;
  return () => {
    state = (state * 48_271) % modulus;
    return state / modulus;
  };
}
