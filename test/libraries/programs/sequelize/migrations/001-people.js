const { DataTypes } = require('sequelize');

exports.up = ({ context }) =>
  context.createTable('People', {
    id: { type: DataTypes.INTEGER, primaryKey: true, autoIncrement: true },
    email: DataTypes.STRING,
  });
