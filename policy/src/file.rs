//! What `services/NAME.toml` may say.

use crate::toml::{self, Field, Result, Warnings};
use crate::{Ceiling, Ids, Level, Permissions, Repositories, Service, entry, rights};

/// GitHub narrows a token to no more.
const MOST_REPOSITORIES: usize = 500;

pub fn service(name: &str, text: &str, warnings: &mut Warnings) -> Result<Service> {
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
        permissions: levels(permissions.ok_or_else(|| file.wrong("needs permissions"))?, warnings)?,
        installations: ids_or(
            "all",
            installations.ok_or_else(|| file.wrong("needs installations"))?,
        )?,
        repositories: repositories.map_or(Ok(Repositories::All), reach)?,
    };
    let description = description.map(Field::words).transpose()?;
    let acts_for_users = users.map_or(Ok(false), |users| match users.flag() {
        Some(true) if description.is_none() => Err(users.wrong("needs a description to show them")),
        flag => flag.ok_or_else(|| users.wrong("must be true or false")),
    })?;
    let entries = oidc.map_or(Ok(Vec::new()), |oidc| {
        oidc.items().unwrap_or_else(|| Err(oidc.wrong("must be written [[oidc]]")))
    })?;
    let trusts =
        entries.into_iter().map(|field| entry::trust(field, warnings)).collect::<Result<_>>()?;
    Ok(Service {
        name: name.into(),
        ceiling,
        acts_for_users,
        description,
        trusts,
        warnings: Vec::new(),
    })
}

fn levels(table: Field<'_>, warnings: &mut Warnings) -> Result<Permissions> {
    let level = |field: Field<'_>| {
        let level = field.text().and_then(Level::named);
        let level = level.ok_or_else(|| field.wrong(r#"must be "read", "write" or "admin""#))?;
        let doubt = rights::judge(field.key, level).map_err(|why| field.wrong(&why))?;
        warnings.extend(doubt.map(|why| field.wrong(&why)));
        Ok((field.key.into(), level))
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
