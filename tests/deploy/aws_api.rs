//! AWS for the real `aws` and `sam`: moto, and a mock of CloudFormation, whose transforms moto lacks.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use ::http::{Request, Response};
use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hubgate_local::server;
use hyper::body::Incoming;
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;
use tokio::process::Command;

use crate::harness::*;

/// The parameters of each of a stack's change sets.
type Stacks = BTreeMap<String, Vec<Env>>;

pub struct Aws {
    /// They keep every call on loopback.
    pub variables: Env,
    pub stacks: Arc<Mutex<Stacks>>,
    _moto: Process,
}

impl Aws {
    pub async fn start() -> Self {
        let (port, (listener, origin)) = (free_port(), server::listen(0).await.unwrap());
        let mut moto = Command::new("moto_server");
        moto.args(["--host", "127.0.0.1", "--port", &port.to_string()]);
        let _moto = Process::spawn(&mut moto, &Log::default()).listening_on(port).await;
        let stacks = Arc::<Mutex<Stacks>>::default();
        let served = stacks.clone();
        tokio::spawn(server::serve(listener, move |request| answer(served.clone(), request)));
        let variables = env([
            ("AWS_ENDPOINT_URL", &format!("http://127.0.0.1:{port}")),
            ("AWS_ENDPOINT_URL_CLOUDFORMATION", &origin),
            ("AWS_ACCESS_KEY_ID", "test"),
            ("AWS_SECRET_ACCESS_KEY", "test"),
            ("AWS_DEFAULT_REGION", "us-east-1"),
            ("AWS_EC2_METADATA_DISABLED", "true"),
            ("SAM_CLI_POLL_DELAY", "0.1"),
        ]);
        let aws = Self { variables, stacks, _moto };
        aws.run("s3 mb s3://uploads").await;
        aws
    }

    pub async fn run(&self, line: &str) -> String {
        Output::of(Command::new("aws").args(line.split(' ')).envs(&self.variables))
            .await
            .assert_ok()
            .stdout
    }
}

/// Every stack exists, and every change succeeds at once. One answer has the fields of all calls.
async fn answer(stacks: Arc<Mutex<Stacks>>, request: Request<Incoming>) -> Response<Full<Bytes>> {
    let body = request.into_body().collect().await.unwrap().to_bytes();
    let form: Env = url::form_urlencoded::parse(&body).into_owned().collect();
    let (action, stack) = (&form["Action"], &form["StackName"]);
    if action == "CreateChangeSet" {
        let field =
            |n: usize, name| form.get(&format!("Parameters.member.{n}.Parameter{name}")).cloned();
        let given = (1..10).filter_map(|n| field(n, "Key").zip(field(n, "Value")));
        stacks.lock().unwrap().entry(stack.clone()).or_default().push(given.collect());
    }
    let now = OffsetDateTime::now_utc().format(&Rfc3339).unwrap();
    let text = format!(
        "<{action}Response><{action}Result>
           <Id>change</Id><Status>CREATE_COMPLETE</Status><Changes/><Parameters/>
           <Stacks><member>
             <StackName>{stack}</StackName><StackStatus>UPDATE_COMPLETE</StackStatus>
             <Tags><member><Key>ManagedStackSource</Key><Value>AwsSamCli</Value></member></Tags>
             <Outputs><member><OutputKey>SourceBucket</OutputKey><OutputValue>uploads</OutputValue></member></Outputs>
           </member></Stacks>
           <StackEvents><member>
             <EventId>{now}</EventId><Timestamp>{now}</Timestamp><StackId>id</StackId><StackName>{stack}</StackName>
             <PhysicalResourceId>id</PhysicalResourceId><LogicalResourceId>{stack}</LogicalResourceId>
             <ResourceType>AWS::CloudFormation::Stack</ResourceType><ResourceStatus>UPDATE_COMPLETE</ResourceStatus>
           </member></StackEvents>
         </{action}Result></{action}Response>"
    );
    Response::new(text.into())
}
