module.exports = class PriceList {
  salt = 2;
};
