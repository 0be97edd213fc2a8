//! What `services/NAME.toml` may say.

use url::{Host, Url};

use crate::toml::{self, Field, Result};
use crate::{Ceiling, Ids, Level, Permissions, Repositories, Service, Trust, rights};

/// GitHub narrows a token to no more.
const MOST_REPOSITORIES: usize = 500;

pub fn service(name: &str, text: &str) -> Result<Service> {
    let document = toml::parse(text)?;
    let file = Field::new("the file", &document);
    let [permissions, installations, repositories, users, description, oidc] = file.only([
        "permissions",
        "installations",
        "repositories",
        "users",
        "description",
        "oidc",
    ])?;
    let ceiling = Ceiling {
        permissions: levels(permissions.ok_or_else(|| file.wrong("needs permissions"))?)?,
        installations: ids_or(
            "all",
            installations.ok_or_else(|| file.wrong("needs installations"))?,
        )?,
        repositories: repositories.map_or(Ok(Repositories::All), reach)?,
    };
    let description = description.map(words).transpose()?;
    let acts_for_users = users.map_or(Ok(false), |users| match users.flag() {
        Some(true) if description.is_none() => Err(users.wrong("needs a description to show them")),
        flag => flag.ok_or_else(|| users.wrong("must be true or false")),
    })?;
    let entries = oidc.map_or(Ok(Vec::new()), |oidc| {
        oidc.items().unwrap_or_else(|| Err(oidc.wrong("must be written [[oidc]]")))
    })?;
    let trusts = entries.into_iter().map(trust).collect::<Result<_>>()?;
    Ok(Service { name: name.into(), ceiling, acts_for_users, description, trusts })
}

fn levels(table: Field<'_>) -> Result<Permissions> {
    let level = |field: Field<'_>| match field.text().and_then(Level::named) {
        _ if !rights::is_permission(field.key) => {
            Err(field.wrong("is none of GitHub's permissions"))
        }
        Some(level) => Ok((field.key.into(), level)),
        None => Err(field.wrong(r#"must be "read", "write" or "admin""#)),
    };
    table.fields()?.into_iter().map(level).collect()
}

fn reach(field: Field<'_>) -> Result<Repositories> {
    match ids_or("own", field)? {
        Some(ids) if ids.len() > MOST_REPOSITORIES => Err(field.wrong("may list 500 at most")),
        ids => Ok(ids.map_or(Repositories::Own, Repositories::Listed)),
    }
}

/// `None` for the word.
fn ids_or(word: &str, field: Field<'_>) -> Result<Option<Ids>> {
    let wrong =
        |at: Field<'_>| at.wrong(&format!("must be {word:?}, or a list of ids such as [7, 9]"));
    if field.text() == Some(word) {
        return Ok(None);
    }
    let id = |item: Field<'_>| item.integer().filter(|id| *id > 0).ok_or_else(|| wrong(item));
    field.items().ok_or_else(|| wrong(field))??.into_iter().map(id).collect::<Result<_>>().map(Some)
}

fn words(field: Field<'_>) -> Result<String> {
    let text = field.text().filter(|text| !text.contains('\0'));
    text.map(String::from).ok_or_else(|| field.wrong("must be some text in quotes"))
}

fn trust(entry: Field<'_>) -> Result<Trust> {
    let [issuer, audience, claims] = entry.only(["issuer", "audience", "claims"])?;
    let claims = claims.ok_or_else(|| entry.wrong("needs claims, or anyone's token would do"))?;
    let trust = Trust {
        issuer: secure_url(issuer.ok_or_else(|| entry.wrong("needs an issuer"))?)?,
        audience: audience.map(words).transpose()?,
        claims: claims.fields()?.into_iter().map(patterns).collect::<Result<_>>()?,
    };
    let is_pinned = |ids: &[&str; 2]| ids.iter().any(|id| trust.claims.contains_key(*id));
    if let Some([one, other]) =
        trust.platform().map(|found| found.ids()).filter(|ids| !is_pinned(ids))
    {
        return Err(
            claims.wrong(&format!("must have {one} or {other}, since anyone can take a name"))
        );
    }
    let shuts_out = |(name, patterns): (&String, &Vec<String>)| {
        !matches!(&**name, "iss" | "aud") && !patterns.iter().any(|pattern| pattern == "*")
    };
    match trust.claims.iter().any(shuts_out) {
        true => Ok(trust),
        false => Err(claims.wrong("would let anyone's token do")),
    }
}

fn patterns(claim: Field<'_>) -> Result<(String, Vec<String>)> {
    let is_id = claim.key == "id" || claim.key.ends_with("_id");
    let pattern = |item| match words(item)? {
        text if is_id && text.contains('*') => Err(item.wrong("is an id, so it can have no *")),
        text => Ok(text),
    };
    let items = claim.items().unwrap_or(Ok(vec![claim]))?;
    Ok((claim.key.into(), items.into_iter().map(pattern).collect::<Result<_>>()?))
}

fn secure_url(field: Field<'_>) -> Result<String> {
    let is_secure = |url: Url| {
        let is_loopback = match url.host() {
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            host => host == Some(Host::Domain("localhost")),
        };
        url.scheme() == "https" || url.scheme() == "http" && is_loopback
    };
    let text = words(field)?;
    let is_plain = text.bytes().all(|byte| byte.is_ascii_graphic() && !b"@*?#".contains(&byte));
    match is_plain && Url::parse(&text).is_ok_and(is_secure) {
        true => Ok(text),
        false => {
            Err(field.wrong("must be an https URL with no login, wildcard, query or fragment"))
        }
    }
}
