export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;

/** In milliseconds. */
export const HOUR = 3_600_000;
export const DAY = 24 * HOUR;

const rounded = (value: number): number => Number(value.toFixed(1));

export function formatDuration(ms: number): string {
  if (ms < 1000) return `${Math.round(ms)} ms`;
  if (ms >= 2 * DAY) return `${rounded(ms / DAY)} d`;
  return ms < 120_000 ? `${rounded(ms / 1000)} s` : `${rounded(ms / 60_000)} min`;
}

export function formatSize(bytes: number): string {
  if (bytes >= GiB) return `${rounded(bytes / GiB)} GiB`;
  if (bytes >= MiB) return `${rounded(bytes / MiB)} MiB`;
  return bytes >= KiB ? `${rounded(bytes / KiB)} KiB` : `${bytes} bytes`;
}
