module.exports = { connected: false, orders: [] };
