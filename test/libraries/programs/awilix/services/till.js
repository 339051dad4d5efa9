module.exports = class Till {
  constructor(priceList, currency) {
    this.bill = (item) => `${priceList[item]} ${currency}`;
  }
};
