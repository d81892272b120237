import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse, stringify } from 'yaml';
import { packageRoot } from '../../common/package.ts';

interface Service {
  build?: unknown;
  profiles?: string[];
  volumes?: string[];
  depends_on?: Record<string, unknown>;
}

const DEMO_SITE = /^\.\/services\/demo\/site(?=[:/])/;

const HEADING = `# Runs this site: docker compose up. The supervisor adds one container for each folder in endpoints/.
# The image is "asyncendpoint", or the one that AES_IMAGE names. Build or pull it first.
# The supervisor holds the Docker socket, which is as good as root on the host.
`;

/** The package's own Compose file, made over for a site. It has no name, so Compose takes the folder's. */
export function composeFile(demo: boolean): string {
  const own: { services: Record<string, Service>; volumes: Record<string, unknown> } = parse(
    readFileSync(join(packageRoot, 'docker-compose.yml'), 'utf8'),
    { merge: true },
  );
  const services = Object.fromEntries(
    Object.entries(own.services).filter(([name, { profiles }]) => !profiles && (demo || name !== 'demo')),
  );
  for (const service of Object.values(services)) {
    service.build = undefined;
    service.volumes &&= service.volumes.map((mount) => mount.replace(DEMO_SITE, '.'));
    service.depends_on &&= Object.fromEntries(Object.entries(service.depends_on).filter(([name]) => name in services));
  }
  const mounts = Object.values(services).flatMap(({ volumes = [] }) => volumes);
  const volumes = Object.fromEntries(
    Object.entries(own.volumes).filter(([name]) => mounts.some((mount) => mount.startsWith(`${name}:`))),
  );
  return HEADING + stringify({ services, volumes }, { aliasDuplicateObjects: false, lineWidth: 0, nullStr: '' });
}
