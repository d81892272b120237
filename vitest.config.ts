import { defineConfig } from 'vitest/config';

const waits = { testTimeout: 90_000, hookTimeout: 120_000, expect: { poll: { timeout: 30_000, interval: 20 } } };

export default defineConfig({
  test: {
    maxWorkers: 3,
    projects: [
      {
        test: {
          name: 'node',
          include: ['test/**/*.test.ts'],
          exclude: ['test/containers/**', 'test/chaos/**', 'test/cluster/**', 'test/systems/**'],
          ...waits,
        },
      },
      { test: { name: 'chaos', include: ['test/chaos/*.test.ts'], ...waits } },
      { test: { name: 'systems', include: ['test/systems/*.test.ts'], ...waits, testTimeout: 240_000 } },
      {
        test: {
          name: 'cluster',
          include: ['test/cluster/*.test.ts'],
          globalSetup: 'test/cluster/images.ts',
          testTimeout: 360_000,
          hookTimeout: 360_000,
          // Each look at the cluster starts a program.
          expect: { poll: { timeout: 120_000, interval: 500 } },
        },
      },
      {
        test: {
          name: 'containers',
          include: ['test/containers/*.test.ts'],
          fileParallelism: false,
          ...waits,
          testTimeout: 180_000,
          hookTimeout: 600_000,
        },
      },
    ],
  },
});
