module.exports = { db: { host: 'localhost', port: 5432, user: 'nobody' } };
