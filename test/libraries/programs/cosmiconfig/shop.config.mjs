import defaults from './defaults.js';

export default { port: defaults.port };
