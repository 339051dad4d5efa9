import { once } from 'node:events';
import { createServer } from 'node:http';
import { GraphQLError } from 'graphql';
import { createSchema, createYoga } from 'graphql-yoga';

const schema = createSchema({
  typeDefs: 'type Query { hello(name: String!): String, secret: String }',
  resolvers: {
    Query: {
      hello: (_, { name }) => `Hello, ${name}`,
      // Yoga would mask this error if it came from a second copy of graphql.
      secret: () => Promise.reject(new GraphQLError('Not for you')),
    },
  },
});

export async function answer() {
  const server = createServer(createYoga({ schema, logging: false }));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const query = new URLSearchParams({ query: '{ hello(name: "Ada") secret }' });
  const answer = await (await fetch(`http://127.0.0.1:${server.address().port}/graphql?${query}`)).json();
  await once(server.close(), 'close');
  return answer;
}
