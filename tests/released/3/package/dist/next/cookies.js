export const SESSION_COOKIE = "gh_session";
/** A browser may send several of one name. */
export function cookieValues(header, name) {
    const pairs = (header ?? "").split(";").map((pair) => pair.trim());
    return pairs.filter((pair) => pair.startsWith(`${name}=`)).map((p) => p.slice(name.length + 1));
}
