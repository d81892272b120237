import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { lacks, output, tempFolder } from '../support/programs.ts';
import { RULES } from './prometheus.ts';

const rules = parse(readFileSync(RULES, 'utf8')).groups.flatMap((group) => group.rules);

/**
 * For each alert: series with one sample a minute, of which only those in `fires` make it fire at the
 * minute `at`, with that summary and those labels. At the minute `before`, none does.
 */
const CASES = {
  AesEndpointDown: {
    series: {
      'aes_supervisor_endpoint_state{endpoint="a",state="down"}': '1x10',
      'aes_supervisor_endpoint_state{endpoint="http",exported_endpoint="b",state="misconfigured"}': '1x10',
      'aes_supervisor_endpoint_state{endpoint="stopped",state="stopped"}': '1x10',
      'aes_supervisor_endpoint_state{endpoint="brief",state="down"}': '0 0 1 1 0x6',
    },
    before: 1,
    at: 3,
    fires: {
      'a is down': { endpoint: 'a', state: 'down' },
      'b is misconfigured': { endpoint: 'http', exported_endpoint: 'b', state: 'misconfigured' },
    },
  },
  AesPartDown: {
    series: {
      'up{job="x",instance="was-up"}': '1 0x20',
      'aes_build_info{job="x",instance="was-up",version="1"}': '1 stale',
      'up{job="y",instance="never-up",aes_part="broker"}': '0x20',
      'up{job="y",instance="well",aes_part="endpoint"}': '1x20',
      'up{job="x",instance="not-ours"}': '0x20',
    },
    before: 1,
    at: 15,
    fires: {
      'was-up does not answer Prometheus': { job: 'x', instance: 'was-up' },
      'never-up does not answer Prometheus': { job: 'y', instance: 'never-up', aes_part: 'broker' },
    },
  },
  AesBrokerDown: {
    series: { 'aes_supervisor_broker_up{job="a"}': '1 0x5', 'aes_supervisor_broker_up{job="b"}': '1 0 1x5' },
    before: 2,
    at: 4,
    fires: { 'The supervisor cannot reach the broker': { job: 'a' } },
  },
  AesEndpointRestartLoop: {
    series: {
      'aes_supervisor_restarts_total{endpoint="a",reason="exited"}': '0 0 1 2 3x6',
      'aes_supervisor_restarts_total{endpoint="a",reason="hung"}': '0x4 1 2 3x4',
      'aes_supervisor_restarts_total{endpoint="once",reason="exited"}': '0 1x10',
      'aes_supervisor_restarts_total{endpoint="edited",reason="changed"}': '0+2x10',
    },
    before: 3,
    at: 9,
    fires: { 'a keeps crashing or hanging': { endpoint: 'a' } },
  },
  AesPartRestartLoop: {
    series: {
      'process_start_time_seconds{instance="pod"}': '0+60x10',
      'aes_build_info{instance="pod"}': '1x10',
      'process_start_time_seconds{instance="once"}': '0 60x10',
      'aes_build_info{instance="once"}': '1x10',
      'process_start_time_seconds{instance="supervised",aes_part="endpoint"}': '0+60x10',
      'aes_build_info{instance="supervised",aes_part="endpoint"}': '1x10',
      'process_start_time_seconds{instance="not-ours"}': '0+60x10',
    },
    before: 3,
    at: 5,
    fires: { 'pod keeps restarting': { instance: 'pod' } },
  },
  AesEndpointBlocked: {
    series: {
      'aes_endpoint_state{endpoint="a",state="blocked"}': '1x5',
      'aes_endpoint_state{endpoint="b",state="blocked"}': '0x5',
      'aes_endpoint_state{endpoint="b",state="waiting"}': '1x5',
    },
    before: 1,
    at: 3,
    fires: { 'a is blocked and needs a person': { endpoint: 'a', state: 'blocked' } },
  },
  AesLongOutage: {
    series: {
      'aes_endpoint_state{endpoint="a",state="waiting"}': '1x20',
      'aes_endpoint_state{endpoint="recovered",state="waiting"}': '1x9 0 1x10',
      'aes_endpoint_state{endpoint="paused",state="paused"}': '1x20',
    },
    before: 14,
    at: 16,
    fires: { 'a has waited out an outage for 15 minutes': { endpoint: 'a', state: 'waiting' } },
  },
  AesSourceBehind: {
    series: {
      'aes_endpoint_behind_seconds{endpoint="a"}': '1000x20',
      'aes_endpoint_behind_seconds{endpoint="quiet"}': '5x20',
      'aes_endpoint_behind_seconds{endpoint="loading"}': '1000x20',
      'aes_endpoint_first_load_records{endpoint="loading"}': '0+100x20',
    },
    before: 14,
    at: 16,
    fires: { 'a is falling behind its source': { endpoint: 'a' } },
  },
  AesOldBacklog: {
    series: {
      'aes_queue_oldest_message_age_seconds{queue="undead"}': '0+60x30',
      'aes_queue_oldest_message_age_seconds{queue="orders.dead"}': '0+60x30',
      'aes_queue_oldest_message_age_seconds{queue="busy"}': '120x30',
    },
    before: 20,
    at: 25,
    fires: { 'The oldest message in undead has waited 25m 0s': { queue: 'undead' } },
  },
  AesMessagesParked: {
    series: {
      'aes_queue_messages{queue="orders.dead"}': '2x10',
      'aes_queue_messages{queue="replayed.dead"}': '1 1 0x8',
      'aes_queue_messages{queue="undead"}': '9x10',
    },
    before: 4,
    at: 6,
    fires: { 'orders.dead holds parked messages: 2': { queue: 'orders.dead' } },
  },
  AesEndpointParking: {
    series: {
      'aes_endpoint_messages_total{endpoint="a",outcome="parked"}': '0 0 0 1x5',
      'aes_endpoint_messages_total{endpoint="b",outcome="delivered"}': '0+9x8',
      'aes_endpoint_messages_total{endpoint="c",outcome="parked",namespace="built-in"}': '0+1x8',
      'aes_broker_connections{namespace="built-in"}': '2x8',
    },
    before: 2,
    at: 5,
    fires: { 'a has parked messages in the last hour': { endpoint: 'a', outcome: 'parked' } },
  },
  AesDiskLow: {
    series: {
      'aes_broker_disk_free_bytes{job="a"}': '5x10',
      'aes_broker_disk_size_bytes{job="a"}': '100x10',
      'aes_broker_disk_free_bytes{job="b"}': '11x10',
      'aes_broker_disk_size_bytes{job="b"}': '100x10',
    },
    before: 4,
    at: 6,
    fires: { "The broker's disk has 5% free": { job: 'a' } },
  },
  AesDiskFull: {
    series: { 'aes_broker_disk_full{job="a"}': '0 1x5', 'aes_broker_disk_full{job="b"}': '0x6' },
    before: 1,
    at: 3,
    fires: { 'The broker refuses messages for lack of disk space': { job: 'a' } },
  },
  AesBackupFailing: {
    series: { 'aes_broker_backup_failing{job="a"}': '0 1x20', 'aes_broker_backup_failing{job="mended"}': '1x5 0x15' },
    before: 15,
    at: 17,
    fires: { "The broker's scheduled backup keeps failing": { job: 'a' } },
  },
};

test('every rule has cases, a severity and advice, and names no job', () => {
  expect(rules.map(({ alert }) => alert)).toEqual(Object.keys(CASES));
  for (const { expr, labels, annotations } of rules) {
    expect(expr).not.toMatch(/job\s*[=!]/);
    expect(labels.severity).toMatch(/^(warning|critical)$/);
    expect(annotations.advice).toMatch(/^[A-Z].+\.$/);
  }
});

describe.skipIf(lacks('promtool', 'promtool --version'))('promtool test rules', () => {
  test.each(rules)('$alert fires when it should, and only then', async ({ alert, labels, annotations }) => {
    const { series, before, at, fires } = CASES[alert];
    const firing = Object.entries(fires).map(([summary, own]) => ({
      exp_labels: { ...own, ...labels },
      exp_annotations: { summary, advice: annotations.advice },
    }));
    const cases = {
      interval: '1m',
      input_series: Object.entries(series).map(([series, values]) => ({ series, values })),
      alert_rule_test: [
        { alertname: alert, eval_time: `${before}m`, exp_alerts: [] },
        { alertname: alert, eval_time: `${at}m`, exp_alerts: firing },
      ],
    };
    const cwd = tempFolder({ 'cases.yml': stringify({ rule_files: [RULES], tests: [cases] }) });
    expect(await output('promtool', ['test', 'rules', 'cases.yml'], { cwd })).toContain('SUCCESS');
  });
});
