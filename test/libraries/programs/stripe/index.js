import { Agent } from 'node:http';
import Stripe from 'stripe';

export async function answer({ standIn }) {
  const { hostname: host, port } = new URL(standIn);
  const httpAgent = new Agent();
  const stripe = new Stripe('sk_test_none', { host, port, protocol: 'http', httpAgent, telemetry: false });
  const { id, email } = await stripe.customers.create({ email: 'ada@example.com' });
  httpAgent.destroy();
  const payload = JSON.stringify({ id: 'evt_1', object: 'event' });
  const header = stripe.webhooks.generateTestHeaderString({ payload, secret: 'whsec_none' });
  return { id, email, event: stripe.webhooks.constructEvent(payload, header, 'whsec_none').id };
}
