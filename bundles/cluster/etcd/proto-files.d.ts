/** The text of a file, which the build compiles in. */
declare module '*.proto?raw' {
  const text: string;
  export default text;
}
