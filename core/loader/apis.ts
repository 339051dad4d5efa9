/**
 * `cruet` and `cruet/<name>`, as bundles get them. The launcher fills in those that it was built with. Any other is
 * loaded from the home once, so that replacing the package under a running container takes none away.
 */
export const apis = new Map<string, unknown>();
