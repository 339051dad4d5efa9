const { DataTypes, Model, Sequelize } = require('sequelize');
const { SequelizeStorage, Umzug } = require('umzug');

class Person extends Model {}

exports.answer = async ({ postgres }) => {
  const sequelize = new Sequelize(postgres, { logging: false });
  const umzug = new Umzug({
    migrations: { glob: ['migrations/*.js', { cwd: __dirname }] },
    context: sequelize.getQueryInterface(),
    storage: new SequelizeStorage({ sequelize }),
  });
  const migrated = (await umzug.up()).map(({ name }) => name);
  Person.init({ email: { type: DataTypes.STRING, validate: { isEmail: true } } }, { sequelize, timestamps: false });
  await Person.create({ email: 'ada@example.com' });
  const error = await Person.create({ email: 'none' }).catch((error) => error);
  const rows = await Person.findAll();
  await sequelize.close();
  return { migrated, table: Person.tableName, rows, error: error.name };
};
