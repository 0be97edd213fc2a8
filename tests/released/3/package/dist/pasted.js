const trim = (text) => text.replace(/^\p{White_Space}+|\p{White_Space}+$/gu, "");
/** A setting as Hubgate's functions read it: without the spaces and quotes around it. */
export function pasted(value) {
    return trim(trim(value ?? "").replace(/^(["'])(.*)\1$/s, "$2"));
}
