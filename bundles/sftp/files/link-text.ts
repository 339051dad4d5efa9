// The base is `/` only to clients. So a link to an absolute path is stored as the way up to the base, `./`, and that path:
// the container follows it to the same file wherever the base is moved, and clients read it back as they gave it.

function wayToBase(link: string): string {
  return `${'../'.repeat(link.split('/').length - 2)}./`;
}

export function storedLinkText(link: string, target: string): string {
  return target.startsWith('/') ? wayToBase(link) + target : target;
}

export function shownLinkText(link: string, stored: string): string {
  const way = wayToBase(link);
  return stored.startsWith(`${way}/`) ? stored.slice(way.length) : stored;
}
