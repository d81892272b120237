/** Fetches the console's scripts as a browser would, by their imports. Resolves to their paths, and fails on a missing one. */
export async function consoleModules(supervisorUrl) {
  const root = `${supervisorUrl}/`;
  const page = await (await fetch(root)).text();
  const { imports } = JSON.parse(/"importmap">(.*?)<\/script>/s.exec(page)[1]);
  const addresses = new Set([new URL(/"module" src="(.*?)"/.exec(page)[1], root).href]);
  for (const address of addresses) {
    const reply = await fetch(address);
    if (!reply.ok) throw new Error(`${address} answers ${reply.status}`);
    for (const [, name] of (await reply.text()).matchAll(/^(?:import|export) .* from ['"](.+)['"];$/gm)) {
      addresses.add(imports[name] ? new URL(imports[name], root).href : new URL(name, address).href);
    }
  }
  return [...addresses].map((address) => new URL(address).pathname);
}
