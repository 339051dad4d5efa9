const Handlebars = require('handlebars');
// Handlebars has registered this extension in require.extensions.
const list = require('./list.hbs');

exports.answer = () => {
  Handlebars.registerHelper('shout', (text) => text.toUpperCase());
  return { html: list({ items: ['salt', 'oil & vinegar'] }) };
};
