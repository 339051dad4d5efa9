const { asValue, createContainer, InjectionMode, Lifetime } = require('awilix');
const PriceList = require('./services/price-list.js');

exports.answer = () => {
  // In this mode the names of a constructor's parameters are read from its source text.
  const container = createContainer({ injectionMode: InjectionMode.CLASSIC });
  container.register({ currency: asValue('EUR') });
  container.loadModules(['services/*.js'], {
    cwd: __dirname,
    formatName: 'camelCase',
    resolverOptions: { lifetime: Lifetime.SINGLETON },
  });
  return {
    bill: container.resolve('till').bill('salt'),
    sameClass: container.resolve('priceList') instanceof PriceList,
  };
};
