// A target with no service, and a number that keeps its digits.

export function put({ data }, { name, log }) {
  log(`${name} got {"price":${String(data.price)}}, which doubles to ${data.price * 2}`);
}
