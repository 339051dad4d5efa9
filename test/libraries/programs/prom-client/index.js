const { Counter, collectDefaultMetrics, register } = require('prom-client');

// This starts a PerformanceObserver, and offers no way to stop it.
collectDefaultMetrics();
const orders = new Counter({ name: 'orders_total', help: 'Orders taken', labelNames: ['item'] });

exports.answer = async () => {
  orders.inc({ item: 'salt' }, 2);
  const text = await register.metrics();
  const defaults = ['process_cpu_seconds_total', 'nodejs_eventloop_lag_seconds', 'nodejs_gc_duration_seconds'];
  return {
    orders: await register.getSingleMetricAsString('orders_total'),
    defaults: defaults.filter((name) => text.includes(`# TYPE ${name} `)),
  };
};
