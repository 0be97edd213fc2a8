//! What an `[[oidc]]` entry may say. It must be able to match, and must trust no stranger.

use url::{Host, Url};

use crate::toml::{Field, Result, Warnings};
use crate::{Claim, Pin, Platform, Trust};

pub fn trust(entry: Field<'_>, warnings: &mut Warnings) -> Result<Trust> {
    let [issuer, audience, claims] = entry.only(["issuer", "audience", "claims"])?;
    let claims = claims.ok_or_else(|| entry.wrong("needs claims, or anyone's token would do"))?;
    let mut trust = Trust {
        issuer: secure_url(issuer.ok_or_else(|| entry.wrong("needs an issuer"))?)?,
        audience: audience.map(Field::words).transpose()?,
        claims: [].into(),
    };
    for claim in claims.fields()? {
        trust.claims.insert(claim.key.into(), patterns(claim, &trust, warnings)?);
    }
    if let Some(platform) = trust.platform() {
        let ids = platform.ids()[..platform.ids().len().min(2)].join(" or ");
        let advice = format!("have {ids}, since anyone can take a name");
        match platform.pin(&trust) {
            Some(Pin::Id) => {}
            Some(Pin::Name) => warnings.push(claims.wrong(&format!("should {advice}"))),
            None => return Err(claims.wrong(&format!("must {advice}"))),
        }
    }
    let shuts_out = |(name, patterns): (&String, &Vec<Claim>)| {
        !matches!(&**name, "iss" | "aud") && !patterns.contains(&Claim::Text("*".into()))
    };
    match trust.claims.iter().any(shuts_out) {
        true => Ok(trust),
        false => Err(claims.wrong("would let anyone's token do")),
    }
}

/// One that can never match is a mistake, unless another of its list can.
fn patterns(claim: Field<'_>, trust: &Trust, warnings: &mut Warnings) -> Result<Vec<Claim>> {
    let (mut patterns, mut hopeless) = (Vec::new(), Vec::new());
    for item in claim.items().unwrap_or(Ok(vec![claim]))? {
        let pattern = pattern(item)?;
        hopeless.extend(rules_out(trust, claim.key, &pattern).map(|why| item.wrong(&why)));
        patterns.push(pattern);
    }
    if hopeless.len() == patterns.len() {
        return Err(hopeless.remove(0));
    }
    warnings.extend(hopeless);
    Ok(patterns)
}

fn pattern(item: Field<'_>) -> Result<Claim> {
    if let Some(plain) = item.flag().map(Claim::Flag).or(item.integer().map(Claim::Integer)) {
        return Ok(plain);
    }
    let is_id = item.key == "id" || item.key.ends_with("_id");
    match item.words() {
        Ok(text) if is_id && text.contains('*') => Err(item.wrong("is an id, so it can have no *")),
        Ok(text) => Ok(Claim::Text(text)),
        Err(_) if item.fields().is_ok() => {
            Err(item.wrong("is a table, which no claim can match; put a name with dots in quotes"))
        }
        Err(_) => Err(item.wrong("must be some text in quotes, a whole number, true or false")),
    }
}

fn rules_out(trust: &Trust, claim: &str, pattern: &Claim) -> Option<String> {
    match claim {
        "iss" if !pattern.matches(&Claim::Text(trust.issuer.clone())) => {
            Some("is not this entry's issuer".into())
        }
        _ => trust.platform()?.rules_out(claim, pattern),
    }
}

fn secure_url(field: Field<'_>) -> Result<String> {
    let is_secure = |url: &Url| {
        let is_loopback = match url.host() {
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            host => host == Some(Host::Domain("localhost")),
        };
        url.scheme() == "https" || url.scheme() == "http" && is_loopback
    };
    let text = field.words()?;
    let is_plain = text.bytes().all(|byte| byte.is_ascii_graphic() && !b"@*?#".contains(&byte));
    let Some(url) = Url::parse(&text).ok().filter(|url| is_plain && is_secure(url)) else {
        return Err(field.wrong("must be an https URL with no login, wildcard, query or fragment"));
    };
    match Platform::of(&text).map(|platform| platform.spelling(&url)) {
        _ if text.contains("/.well-known/") => Err(field.wrong("must end before /.well-known/")),
        Some(spelling) if spelling != text => {
            Err(field.wrong(&format!("must be written {spelling}, as its tokens have it")))
        }
        _ => Ok(text),
    }
}
