// Web Crypto, which Node and every edge runtime have.
export const bytes = (text) => new TextEncoder().encode(text);
export function hex(buffer) {
    return Array.from(new Uint8Array(buffer), (byte) => byte.toString(16).padStart(2, "0")).join("");
}
function key(secret, use) {
    const algorithm = { name: "HMAC", hash: "SHA-256" };
    return crypto.subtle.importKey("raw", bytes(secret), algorithm, false, [use]);
}
export async function sign(secret, message) {
    return hex(await crypto.subtle.sign("HMAC", await key(secret, "sign"), bytes(message)));
}
/** In constant time. */
export async function isSigned(secret, message, digits) {
    const claimed = Uint8Array.from(digits.match(/../g) ?? [], (pair) => Number.parseInt(pair, 16));
    return crypto.subtle.verify("HMAC", await key(secret, "verify"), claimed, message);
}
