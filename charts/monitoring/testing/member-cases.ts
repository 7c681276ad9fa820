/** Scenes of an instance with three members, and of one with a certificate. */
import { NO_OPERATOR, NOW, onPod, without, type Case, type Series } from './scenes.ts';

const DAY = 86_400;
const INSTANCE = { namespace: 'shop', persistentkv: 'orders' };
const REPLICA = { 'persistentkv_role{role="replica"}': 1, persistentkv_fenced: 0 };
const LAG = 'persistentkv_replica_lag_seconds{replica="orders-1"}';
const LEADS = 'persistentkv_role{role="primary"}';

const RESOURCE: Series = {
  persistentkv_instance_members_wanted: 3,
  persistentkv_instance_members_in_sync: 3,
  persistentkv_instance_has_primary: 1,
  persistentkv_instance_failovers_total: 2,
  'persistentkv_instance_member{member="orders-0",role="Primary"}': 1,
  'persistentkv_instance_member{member="orders-1",role="Replica"}': 1,
};
const PODS: Series = { [LEADS]: 1, persistentkv_fenced: 0, [LAG]: 0.2, ...onPod('orders-1', REPLICA) };

const REPLICATED: Series = { ...RESOURCE, ...PODS };
const LEADERLESS = { [LEADS]: null, 'persistentkv_role{role="holding"}': 1 };

export const HALTED_REPLICA: Series = {
  ...REPLICATED,
  ...onPod('orders-2', {
    'persistentkv_role{role="halted"}': 1,
    persistentkv_halted: 1,
    persistentkv_downtime_seconds: 600,
    'persistentkv_fault{reason="AofDamaged"}': 1,
  }),
};

function certificate(days: number, daysLeft: number): Series {
  return {
    persistentkv_certificate_start_timestamp_seconds: NOW + (daysLeft - days) * DAY,
    persistentkv_certificate_expiry_timestamp_seconds: NOW + daysLeft * DAY,
  };
}

function notApplied(reason: string): Series {
  return { [`persistentkv_instance_condition{condition="PolicyApplied",status="False",reason="${reason}"}`]: 1 };
}

export const HEALTHY_MEMBERS: Readonly<Record<string, Series>> = {
  'with replicas and TLS': { ...REPLICATED, ...certificate(90, 31) },
  'with runOn: Replicas': { ...REPLICATED, ...without(/snapshot/) },
};

export const MEMBER_CASES: Readonly<Record<string, Case>> = {
  NoPrimary: {
    labels: INSTANCE,
    firing: { 'shop/orders has had no primary for over 1m.': { ...NO_OPERATOR, ...PODS, ...LEADERLESS } },
    alsoFiring: [{ ...REPLICATED, ...LEADERLESS, persistentkv_instance_has_primary: 0 }],
    quiet: [
      { ...REPLICATED, persistentkv_instance_has_primary: '1x119 0' },
      { ...NO_OPERATOR, ...PODS },
      // A primary that is only not scraped, and a bootstrap before the first election.
      { ...REPLICATED, [LEADS]: null },
      { ...REPLICATED, ...LEADERLESS, persistentkv_instance_has_primary: null },
    ],
  },
  PrimaryFenced: {
    labels: { ...INSTANCE, pod: 'orders-0' },
    firing: {
      'shop/orders-0 has refused writes for over 1m, because it may have been replaced.': {
        ...REPLICATED,
        persistentkv_fenced: 1,
      },
    },
    quiet: [{ ...REPLICATED, persistentkv_fenced: 1, ...onPod('orders-2', { [LEADS]: 1, persistentkv_fenced: 0 }) }],
  },
  RedundancyLost: {
    labels: INSTANCE,
    firing: {
      'shop/orders should have 3 members, and only its primary has the data.': {
        ...REPLICATED,
        persistentkv_instance_members_in_sync: 1,
      },
    },
    quiet: [
      { ...REPLICATED, persistentkv_instance_members_in_sync: 2 },
      { ...REPLICATED, persistentkv_instance_members_wanted: 1, persistentkv_instance_members_in_sync: 1 },
    ],
  },
  ReplicaMissing: {
    labels: INSTANCE,
    firing: {
      'shop/orders has too few replicas in sync: 1 missing.': {
        ...REPLICATED,
        persistentkv_instance_members_in_sync: 2,
      },
    },
    quiet: [
      { ...REPLICATED, persistentkv_instance_members_in_sync: '3x117 2 2 2' },
      { ...REPLICATED, persistentkv_instance_members_wanted: 2 },
    ],
  },
  ReplicaHalted: {
    labels: { ...INSTANCE, pod: 'orders-2', reason: 'AofDamaged' },
    firing: { 'shop/orders-2 has been halted for 10m 0s: AofDamaged.': HALTED_REPLICA },
    quiet: [{ ...HALTED_REPLICA, ...LEADERLESS }],
  },
  ReplicaLagging: {
    labels: { ...INSTANCE, replica: 'orders-1' },
    firing: { 'Replica orders-1 of shop/orders is 45s behind.': { ...REPLICATED, [LAG]: 45 } },
    quiet: [{ ...REPLICATED, [LAG]: '0x117 45 45 45' }],
  },
  FailedOver: {
    labels: INSTANCE,
    firing: {
      'Failovers of shop/orders in the last hour: 1.': {
        ...REPLICATED,
        persistentkv_instance_failovers_total: '2x100 stale _x5 3x13',
      },
    },
    quiet: [
      { ...REPLICATED, persistentkv_instance_failovers_total: '2x50 3x69' },
      { ...REPLICATED, persistentkv_instance_switchovers_total: '0x100 1x19' },
    ],
  },
  MemberNotScraped: {
    labels: { ...INSTANCE, member: 'orders-2' },
    firing: {
      'Prometheus has metrics from pods of shop/orders, but none from orders-2.': {
        ...REPLICATED,
        'persistentkv_instance_member{member="orders-2",role="Replica"}': 1,
      },
    },
    quiet: [
      { ...REPLICATED, 'persistentkv_instance_member{member="orders-2",role="Unreachable"}': 1 },
      { ...RESOURCE, persistentkv_serving: null },
    ],
  },
  CertificateExpiring: {
    labels: INSTANCE,
    firing: { 'The certificate of shop/orders expires in 10d 0h 0m 0s.': certificate(90, 10) },
    quiet: [certificate(90, 20), certificate(1, 0.3), certificate(90, -1)],
  },
  CertificateRunningOut: {
    labels: INSTANCE,
    firing: {
      'The certificate of shop/orders expires in 12h 0m 0s.': certificate(90, 0.5),
      'The certificate of shop/orders has expired.': certificate(90, -1),
    },
    quiet: [certificate(90, 2), certificate(1, 0.3)],
  },
  CertificateNotApplied: {
    labels: { ...INSTANCE, reason: 'CertificateKeyMismatch' },
    firing: {
      'shop/orders does not serve the certificate of spec.tls: CertificateKeyMismatch.':
        notApplied('CertificateKeyMismatch'),
    },
    quiet: [notApplied('InvalidConfig')],
  },
};
