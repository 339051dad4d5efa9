exports.events = [];
exports.configure = () => (event) => exports.events.push(event.data);
