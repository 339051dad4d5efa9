declare module 'npm-packlist' {
  /** The part of npm's tree that it reads. Gives relative paths with forward slashes. */
  export default function packlist(tree: { path: string; package: object; isProjectRoot: true }): Promise<string[]>;
}
