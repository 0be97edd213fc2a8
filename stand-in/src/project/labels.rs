//! A repository's labels, and those on an issue. Their names ignore case.

use serde::Deserialize;
use serde_json::{Value, json};

use super::stored::{Issue, Label, grey};
use super::visit::{Place, Visit, invalid};
use crate::call::{Answer, not_found, refuse, reply};
use crate::shapes::some_url;

#[derive(Deserialize)]
#[serde(untagged)]
pub(super) enum LabelName {
    Bare(String),
    Field { name: String },
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Added {
    Bare(Vec<LabelName>),
    Field { labels: Vec<LabelName> },
}

impl LabelName {
    pub fn name(&self) -> &str {
        let (Self::Bare(name) | Self::Field { name }) = self;
        name
    }
}

impl Issue {
    pub(super) fn has_label(&self, name: &str) -> bool {
        self.labels.iter().any(|own| own.eq_ignore_ascii_case(name))
    }
}

pub(super) fn list(visit: &mut Visit<'_>) -> Answer {
    Ok(visit.call.page(None, &visit.project().labels, shape))
}

pub(super) fn get(visit: &mut Visit<'_>) -> Answer {
    Ok(reply(200, &shape(visit.label_named(&visit.arguments[0]).ok_or_else(not_found)?)))
}

pub(super) fn create(visit: &mut Visit<'_>) -> Answer {
    let label: Label = visit.body()?;
    if visit.label_named(&label.name).is_some() {
        return Err(invalid("a label of that name already exists"));
    }
    if label.color.len() != 6 || hex::decode(&label.color).is_err() {
        return Err(invalid("the color is not six hexadecimal digits"));
    }
    Ok(reply(201, &shape(&visit.define(label))))
}

pub(super) fn list_on_issue(visit: &mut Visit<'_>) -> Answer {
    Ok(visit.call.page(None, &visit.labels_json(visit.issue(visit.place()?)), Value::clone))
}

pub(super) fn add(visit: &mut Visit<'_>) -> Answer {
    let (place, Added::Bare(labels) | Added::Field { labels }) = (visit.place()?, visit.body()?);
    labels.iter().for_each(|label| visit.label(place, label.name()));
    Ok(reply(200, &visit.labels_json(visit.issue(place))))
}

pub(super) fn remove(visit: &mut Visit<'_>) -> Answer {
    let (place, name) = (visit.place()?, visit.arguments[1].clone());
    if !visit.issue(place).has_label(&name) {
        return Err(refuse(404, "Label does not exist"));
    }
    visit.unlabel(place, &name);
    Ok(reply(200, &visit.labels_json(visit.issue(place))))
}

impl Visit<'_> {
    /// Makes the label first, if the repository lacks it.
    pub(super) fn label(&mut self, place: Place, name: &str) {
        if self.issue(place).has_label(name) {
            return;
        }
        let label = match self.label_named(name) {
            Some(label) => label.clone(),
            None => {
                self.define(Label { id: 0, name: name.into(), color: grey(), description: None })
            }
        };
        self.touch(place).labels.push(label.name.clone());
        self.announce(place, json!({ "action": "labeled", "label": shape(&label) }));
    }

    pub(super) fn set_labels(&mut self, place: Place, wanted: &[LabelName]) {
        let mut unwanted = self.issue(place).labels.clone();
        unwanted.retain(|name| !wanted.iter().any(|label| label.name().eq_ignore_ascii_case(name)));
        unwanted.iter().for_each(|name| self.unlabel(place, name));
        wanted.iter().for_each(|label| self.label(place, label.name()));
    }

    pub(super) fn labels_json(&self, issue: &Issue) -> Vec<Value> {
        issue.labels.iter().filter_map(|name| self.label_named(name)).map(shape).collect()
    }

    fn unlabel(&mut self, place: Place, name: &str) {
        self.touch(place).labels.retain(|own| !own.eq_ignore_ascii_case(name));
        self.announce(
            place,
            json!({ "action": "unlabeled", "label": self.label_named(name).map(shape) }),
        );
    }

    fn label_named(&self, name: &str) -> Option<&Label> {
        self.project().labels.iter().find(|label| label.name.eq_ignore_ascii_case(name))
    }

    fn define(&mut self, label: Label) -> Label {
        let label = Label { id: self.world.new_id(), ..label };
        self.project_mut().labels.push(label.clone());
        self.emit("label", json!({ "action": "created", "label": shape(&label) }));
        label
    }
}

fn shape(Label { id, name, color, description }: &Label) -> Value {
    json!({
        "id": id, "node_id": format!("LA_{id}"), "name": name, "color": color, "description": description.as_deref().unwrap_or_default(),
        "default": false, "url": some_url(), "archived_at": null, "archived_by": null,
    })
}
