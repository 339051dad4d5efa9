export default ({ a, b }) => `${a + b} ${process.env.UNIT}`;
