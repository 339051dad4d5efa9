const db = require('../db.js');

module.exports = async (app) => {
  app.get('/status', async () => ({ connected: db.connected }));
};
