AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: Hubgate, the back end of a GitHub App. See docs/deploy-aws.md.

Parameters:
  SettingsSecret:
    Type: String
    Default: hubgate
    Description: The name of the Secrets Manager secret that holds the output of `hubgate env`.
  SettingsVersion:
    Type: String
    Default: none
    Description: That secret's VersionId. With `none`, only the API is made, to learn its URL.
  RequestsPerSecond:
    Type: Number
    Default: 100
    Description: The throttle on each route, which also bounds connections to Postgres.
  LogRetentionDays:
    Type: Number
    Default: 30
  SubnetIds:
    Type: CommaDelimitedList
    Default: ""
    Description: For a database in a VPC. The subnets need a NAT gateway to reach GitHub.
  SecurityGroupIds:
    Type: CommaDelimitedList
    Default: ""

Conditions:
  HasSettings: !Not [!Equals [!Ref SettingsVersion, none]]
  InVpc: !Not [!Equals [!Join ["", !Ref SubnetIds], ""]]

Globals:
  Function:
    Runtime: provided.al2023
    Handler: bootstrap
    CodeUri: .
    Architectures: [x86_64]
    MemorySize: 256
    Timeout: 29
    LoggingConfig:
      LogGroup: !Ref Logs
    VpcConfig: !If
      - InVpc
      - { SubnetIds: !Ref SubnetIds, SecurityGroupIds: !Ref SecurityGroupIds }
      - !Ref AWS::NoValue

Resources:
  Api:
    Type: AWS::ApiGatewayV2::Api
    Properties:
      Name: !Ref AWS::StackName
      ProtocolType: HTTP

  Stage:
    Type: AWS::ApiGatewayV2::Stage
    Properties:
      ApiId: !Ref Api
      StageName: $default
      AutoDeploy: true
      DefaultRouteSettings:
        ThrottlingRateLimit: !Ref RequestsPerSecond
        ThrottlingBurstLimit: !Ref RequestsPerSecond

  Logs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: !Ref LogRetentionDays

  # Written by `hubgate generate`. It keeps your schedules, and what you add to a function's Properties.

  Auth:
    Type: AWS::Serverless::Function
    Condition: HasSettings
    Metadata:
      BuildMethod: rust-cargolambda
      BuildProperties: { Binary: auth }
    Properties:
      Timeout: 60
      Environment:
        Variables:
          HUBGATE_SETTINGS: !Sub "{{resolve:secretsmanager:${SettingsSecret}:SecretString:auth::${SettingsVersion}}}"
  AuthIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, IntegrationType: AWS_PROXY, IntegrationUri: !GetAtt Auth.Arn, PayloadFormatVersion: "2.0" }
  AuthPermission:
    Type: AWS::Lambda::Permission
    Condition: HasSettings
    Properties: { FunctionName: !Ref Auth, Action: "lambda:InvokeFunction", Principal: apigateway.amazonaws.com, SourceArn: !Sub "arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*" }
  AuthRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, RouteKey: ANY /api/auth, Target: !Sub "integrations/${AuthIntegration}" }
  AuthGrantsRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, RouteKey: ANY /api/auth/grants, Target: !Sub "integrations/${AuthIntegration}" }

  AuthLogout:
    Type: AWS::Serverless::Function
    Condition: HasSettings
    Metadata:
      BuildMethod: rust-cargolambda
      BuildProperties: { Binary: auth-logout }
    Properties:
      Timeout: 60
      Events:
        CronRevoke:
          Type: Schedule
          Properties:
            Schedule: rate(1 hour)
            Input: '{"source":"aws.events","route":"/api/cron/revoke"}'
      Environment:
        Variables:
          HUBGATE_SETTINGS: !Sub "{{resolve:secretsmanager:${SettingsSecret}:SecretString:auth-logout::${SettingsVersion}}}"
  AuthLogoutIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, IntegrationType: AWS_PROXY, IntegrationUri: !GetAtt AuthLogout.Arn, PayloadFormatVersion: "2.0" }
  AuthLogoutPermission:
    Type: AWS::Lambda::Permission
    Condition: HasSettings
    Properties: { FunctionName: !Ref AuthLogout, Action: "lambda:InvokeFunction", Principal: apigateway.amazonaws.com, SourceArn: !Sub "arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*" }
  AuthLogoutRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, RouteKey: ANY /api/auth/logout, Target: !Sub "integrations/${AuthLogoutIntegration}" }

  AuthSession:
    Type: AWS::Serverless::Function
    Condition: HasSettings
    Metadata:
      BuildMethod: rust-cargolambda
      BuildProperties: { Binary: auth-session }
    Properties:
      Environment:
        Variables:
          HUBGATE_SETTINGS: !Sub "{{resolve:secretsmanager:${SettingsSecret}:SecretString:auth-session::${SettingsVersion}}}"
  AuthSessionIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, IntegrationType: AWS_PROXY, IntegrationUri: !GetAtt AuthSession.Arn, PayloadFormatVersion: "2.0" }
  AuthSessionPermission:
    Type: AWS::Lambda::Permission
    Condition: HasSettings
    Properties: { FunctionName: !Ref AuthSession, Action: "lambda:InvokeFunction", Principal: apigateway.amazonaws.com, SourceArn: !Sub "arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*" }
  AuthSessionRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, RouteKey: ANY /api/auth/session, Target: !Sub "integrations/${AuthSessionIntegration}" }
  AuthExchangeRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, RouteKey: ANY /api/auth/exchange, Target: !Sub "integrations/${AuthSessionIntegration}" }
  AuthVerifyRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, RouteKey: ANY /api/auth/verify, Target: !Sub "integrations/${AuthSessionIntegration}" }

  AuthStart:
    Type: AWS::Serverless::Function
    Condition: HasSettings
    Metadata:
      BuildMethod: rust-cargolambda
      BuildProperties: { Binary: auth-start }
    Properties:
      Environment:
        Variables:
          HUBGATE_SETTINGS: !Sub "{{resolve:secretsmanager:${SettingsSecret}:SecretString:auth-start::${SettingsVersion}}}"
  AuthStartIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, IntegrationType: AWS_PROXY, IntegrationUri: !GetAtt AuthStart.Arn, PayloadFormatVersion: "2.0" }
  AuthStartPermission:
    Type: AWS::Lambda::Permission
    Condition: HasSettings
    Properties: { FunctionName: !Ref AuthStart, Action: "lambda:InvokeFunction", Principal: apigateway.amazonaws.com, SourceArn: !Sub "arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*" }
  AuthStartRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, RouteKey: ANY /api/auth/start, Target: !Sub "integrations/${AuthStartIntegration}" }

  CronReconcile:
    Type: AWS::Serverless::Function
    Condition: HasSettings
    Metadata:
      BuildMethod: rust-cargolambda
      BuildProperties: { Binary: cron-reconcile }
    Properties:
      Timeout: 60
      Events:
        CronReconcile:
          Type: Schedule
          Properties:
            Schedule: rate(1 hour)
            Input: '{"source":"aws.events","route":"/api/cron/reconcile"}'
      Environment:
        Variables:
          HUBGATE_SETTINGS: !Sub "{{resolve:secretsmanager:${SettingsSecret}:SecretString:cron-reconcile::${SettingsVersion}}}"
  CronReconcileIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, IntegrationType: AWS_PROXY, IntegrationUri: !GetAtt CronReconcile.Arn, PayloadFormatVersion: "2.0" }
  CronReconcilePermission:
    Type: AWS::Lambda::Permission
    Condition: HasSettings
    Properties: { FunctionName: !Ref CronReconcile, Action: "lambda:InvokeFunction", Principal: apigateway.amazonaws.com, SourceArn: !Sub "arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*" }
  ServiceInstallationTokenRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, RouteKey: ANY /api/service/installation-token, Target: !Sub "integrations/${CronReconcileIntegration}" }

  CronSessionGc:
    Type: AWS::Serverless::Function
    Condition: HasSettings
    Metadata:
      BuildMethod: rust-cargolambda
      BuildProperties: { Binary: cron-session-gc }
    Properties:
      Timeout: 60
      Events:
        CronSessionGc:
          Type: Schedule
          Properties:
            Schedule: rate(1 hour)
            Input: '{"source":"aws.events","route":"/api/cron/session-gc"}'
        CronDeliver:
          Type: Schedule
          Properties:
            Schedule: rate(1 minute)
            Input: '{"source":"aws.events","route":"/api/cron/deliver"}'
      Environment:
        Variables:
          HUBGATE_SETTINGS: !Sub "{{resolve:secretsmanager:${SettingsSecret}:SecretString:cron-session-gc::${SettingsVersion}}}"

  GithubGraphql:
    Type: AWS::Serverless::Function
    Condition: HasSettings
    Metadata:
      BuildMethod: rust-cargolambda
      BuildProperties: { Binary: github-graphql }
    Properties:
      Timeout: 60
      Environment:
        Variables:
          HUBGATE_SETTINGS: !Sub "{{resolve:secretsmanager:${SettingsSecret}:SecretString:github-graphql::${SettingsVersion}}}"
  GithubGraphqlIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, IntegrationType: AWS_PROXY, IntegrationUri: !GetAtt GithubGraphql.Arn, PayloadFormatVersion: "2.0" }
  GithubGraphqlPermission:
    Type: AWS::Lambda::Permission
    Condition: HasSettings
    Properties: { FunctionName: !Ref GithubGraphql, Action: "lambda:InvokeFunction", Principal: apigateway.amazonaws.com, SourceArn: !Sub "arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*" }
  GithubGraphqlRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, RouteKey: ANY /api/github/graphql, Target: !Sub "integrations/${GithubGraphqlIntegration}" }
  ServiceUserTokenRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, RouteKey: ANY /api/service/user-token, Target: !Sub "integrations/${GithubGraphqlIntegration}" }

  Health:
    Type: AWS::Serverless::Function
    Condition: HasSettings
    Metadata:
      BuildMethod: rust-cargolambda
      BuildProperties: { Binary: health }
    Properties:
      Environment:
        Variables:
          HUBGATE_SETTINGS: !Sub "{{resolve:secretsmanager:${SettingsSecret}:SecretString:health::${SettingsVersion}}}"
  HealthIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, IntegrationType: AWS_PROXY, IntegrationUri: !GetAtt Health.Arn, PayloadFormatVersion: "2.0" }
  HealthPermission:
    Type: AWS::Lambda::Permission
    Condition: HasSettings
    Properties: { FunctionName: !Ref Health, Action: "lambda:InvokeFunction", Principal: apigateway.amazonaws.com, SourceArn: !Sub "arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*" }
  HealthRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, RouteKey: ANY /api/health, Target: !Sub "integrations/${HealthIntegration}" }
  DefaultRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, RouteKey: $default, Target: !Sub "integrations/${HealthIntegration}" }
  DebugRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, RouteKey: ANY /api/debug, Target: !Sub "integrations/${HealthIntegration}" }
  HealthMetricsRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, RouteKey: ANY /api/health/metrics, Target: !Sub "integrations/${HealthIntegration}" }
  HealthStatusRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, RouteKey: ANY /api/health/status, Target: !Sub "integrations/${HealthIntegration}" }

  InstallCallback:
    Type: AWS::Serverless::Function
    Condition: HasSettings
    Metadata:
      BuildMethod: rust-cargolambda
      BuildProperties: { Binary: install-callback }
    Properties:
      Timeout: 60
      Environment:
        Variables:
          HUBGATE_SETTINGS: !Sub "{{resolve:secretsmanager:${SettingsSecret}:SecretString:install-callback::${SettingsVersion}}}"
  InstallCallbackIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, IntegrationType: AWS_PROXY, IntegrationUri: !GetAtt InstallCallback.Arn, PayloadFormatVersion: "2.0" }
  InstallCallbackPermission:
    Type: AWS::Lambda::Permission
    Condition: HasSettings
    Properties: { FunctionName: !Ref InstallCallback, Action: "lambda:InvokeFunction", Principal: apigateway.amazonaws.com, SourceArn: !Sub "arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*" }
  InstallCallbackRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, RouteKey: ANY /api/install/callback, Target: !Sub "integrations/${InstallCallbackIntegration}" }

  InstallStart:
    Type: AWS::Serverless::Function
    Condition: HasSettings
    Metadata:
      BuildMethod: rust-cargolambda
      BuildProperties: { Binary: install-start }
    Properties:
      Environment:
        Variables:
          HUBGATE_SETTINGS: !Sub "{{resolve:secretsmanager:${SettingsSecret}:SecretString:install-start::${SettingsVersion}}}"
  InstallStartIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, IntegrationType: AWS_PROXY, IntegrationUri: !GetAtt InstallStart.Arn, PayloadFormatVersion: "2.0" }
  InstallStartPermission:
    Type: AWS::Lambda::Permission
    Condition: HasSettings
    Properties: { FunctionName: !Ref InstallStart, Action: "lambda:InvokeFunction", Principal: apigateway.amazonaws.com, SourceArn: !Sub "arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*" }
  InstallStartRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, RouteKey: ANY /api/install/start, Target: !Sub "integrations/${InstallStartIntegration}" }

  InstallStatus:
    Type: AWS::Serverless::Function
    Condition: HasSettings
    Metadata:
      BuildMethod: rust-cargolambda
      BuildProperties: { Binary: install-status }
    Properties:
      Timeout: 60
      Environment:
        Variables:
          HUBGATE_SETTINGS: !Sub "{{resolve:secretsmanager:${SettingsSecret}:SecretString:install-status::${SettingsVersion}}}"
  InstallStatusIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, IntegrationType: AWS_PROXY, IntegrationUri: !GetAtt InstallStatus.Arn, PayloadFormatVersion: "2.0" }
  InstallStatusPermission:
    Type: AWS::Lambda::Permission
    Condition: HasSettings
    Properties: { FunctionName: !Ref InstallStatus, Action: "lambda:InvokeFunction", Principal: apigateway.amazonaws.com, SourceArn: !Sub "arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*" }
  InstallStatusRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, RouteKey: ANY /api/install/status, Target: !Sub "integrations/${InstallStatusIntegration}" }
  InstallAccessRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, RouteKey: ANY /api/install/access, Target: !Sub "integrations/${InstallStatusIntegration}" }

  InstallWebhook:
    Type: AWS::Serverless::Function
    Condition: HasSettings
    Metadata:
      BuildMethod: rust-cargolambda
      BuildProperties: { Binary: install-webhook }
    Properties:
      Environment:
        Variables:
          HUBGATE_SETTINGS: !Sub "{{resolve:secretsmanager:${SettingsSecret}:SecretString:install-webhook::${SettingsVersion}}}"
  InstallWebhookIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, IntegrationType: AWS_PROXY, IntegrationUri: !GetAtt InstallWebhook.Arn, PayloadFormatVersion: "2.0" }
  InstallWebhookPermission:
    Type: AWS::Lambda::Permission
    Condition: HasSettings
    Properties: { FunctionName: !Ref InstallWebhook, Action: "lambda:InvokeFunction", Principal: apigateway.amazonaws.com, SourceArn: !Sub "arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*" }
  InstallWebhookRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, RouteKey: ANY /api/install/webhook, Target: !Sub "integrations/${InstallWebhookIntegration}" }
  ServiceOutcomeRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasSettings
    Properties: { ApiId: !Ref Api, RouteKey: ANY /api/service/outcome, Target: !Sub "integrations/${InstallWebhookIntegration}" }

  # End of what `hubgate generate` writes.

Outputs:
  PublicUrl:
    Description: Give this to `hubgate setup --url`, unless you put a domain of your own in front.
    Value: !GetAtt Api.ApiEndpoint
