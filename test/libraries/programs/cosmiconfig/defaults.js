module.exports = { port: 80, loads: 0 };
