use super::pulls::with_a_pull_request;
use super::*;

#[tokio::test]
async fn each_person_gives_each_once_and_takes_back_only_their_own() {
    let (scene, pull) = with_a_pull_request().await;
    let text = json!({ "body": "Hm", "path": "a", "line": 1, "commit_id": pull["head"]["sha"] });
    let mut subjects = vec![("issues/1".to_owned(), "website/issues".to_owned())];
    for kind in ["issues", "pulls"] {
        let list = format!("website/{kind}/1/comments");
        let comment = scene.done("owner", &format!("POST {list}"), text.clone()).await;
        subjects.push((format!("{kind}/comments/{}", comment["id"]), list));
    }
    scene.judged().await;
    for (subject, list) in subjects {
        let path = format!("website/{subject}/reactions");
        let react = async |who, content| {
            scene.call(who, &format!("POST {path}"), json!({ "content": content })).await.status
        };
        let statuses = [
            react("bot", "eyes").await,
            react("bot", "eyes").await,
            react("outsider", "+1").await,
            react("bot", "wave").await,
        ];
        assert_eq!(statuses, [201, 200, 201, 422]);
        assert_eq!(scene.each(&list, "/reactions/eyes").await, json!([1]));
        let take_back = format!(
            "DELETE {path}/{}",
            scene.each(&format!("{path}?content=eyes"), "/id").await[0]
        );
        assert_eq!(scene.call("outsider", &take_back, Value::Null).await.status, 404);
        scene.done("bot", &take_back, Value::Null).await;
        assert_eq!(scene.each(&path, "/content").await, json!(["+1"]));
    }
    assert_eq!(scene.judged().await, "");
}
