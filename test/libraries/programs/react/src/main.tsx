import { createContext, useContext } from 'react';
import { renderToString } from 'react-dom/server';

const Currency = createContext('USD');

function Price({ amount }: { amount: number }) {
  return <b>{`${amount} ${useContext(Currency)}`}</b>;
}

export function answer() {
  const page = (
    <Currency value="EUR">
      <Price amount={3} />
    </Currency>
  );
  return { html: renderToString(page) };
}
