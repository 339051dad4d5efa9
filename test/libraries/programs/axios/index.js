const axios = require('axios');

exports.answer = async ({ standIn }) => {
  const client = axios.create({ baseURL: standIn, timeout: 30_000, proxy: false });
  client.interceptors.request.use((config) => ({ ...config, params: { via: 'interceptor' } }));
  const { data } = await client.post('/echo', { item: 'salt' });
  const error = await client.get('/absent').catch((error) => error);
  return { data, error: [error.name, error.code, error.response.status, error instanceof Error] };
};
