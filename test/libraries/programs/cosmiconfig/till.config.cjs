const defaults = require('./defaults.js');

module.exports = { load: ++defaults.loads };
