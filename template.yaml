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
  PrivateKeyArn:
    Type: String
    Default: ""
    Description: The same as the setting GITHUB_PRIVATE_KEY_KMS, if you use that. See docs/kms.md.
  AlarmEmail:
    Type: String
    Default: ""
    Description: Where to send alarms. AWS first asks that address to confirm.

Conditions:
  HasAlarmEmail: !Not [!Equals [!Ref AlarmEmail, ""]]
  HasSettings: !Not [!Equals [!Ref SettingsVersion, none]]
  SignsWithKms: !And [!Condition HasSettings, !Not [!Equals [!Ref PrivateKeyArn, ""]]]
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

  # While this is here, each function has an alarm for its errors, and one for its throttles.
  AlarmTopic:
    Type: AWS::SNS::Topic
    Properties:
      Subscription: !If [HasAlarmEmail, [{ Protocol: email, Endpoint: !Ref AlarmEmail }], !Ref AWS::NoValue]

  # To Lambda, a function that answers 5xx has succeeded.
  ApiErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      Namespace: AWS/ApiGateway
      MetricName: 5xx
      Dimensions: [{ Name: ApiId, Value: !Ref Api }]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 2
      Threshold: 5
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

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
  AuthErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasSettings
    Properties: { Namespace: AWS/Lambda, MetricName: Errors, Dimensions: [{ Name: FunctionName, Value: !Ref Auth }], Statistic: Sum, Period: 300, EvaluationPeriods: 1, Threshold: 0, ComparisonOperator: GreaterThanThreshold, TreatMissingData: notBreaching, AlarmActions: [!Ref AlarmTopic] }
  AuthThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasSettings
    Properties: { Namespace: AWS/Lambda, MetricName: Throttles, Dimensions: [{ Name: FunctionName, Value: !Ref Auth }], Statistic: Sum, Period: 300, EvaluationPeriods: 1, Threshold: 0, ComparisonOperator: GreaterThanThreshold, TreatMissingData: notBreaching, AlarmActions: [!Ref AlarmTopic] }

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
  AuthLogoutErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasSettings
    Properties: { Namespace: AWS/Lambda, MetricName: Errors, Dimensions: [{ Name: FunctionName, Value: !Ref AuthLogout }], Statistic: Sum, Period: 300, EvaluationPeriods: 1, Threshold: 0, ComparisonOperator: GreaterThanThreshold, TreatMissingData: notBreaching, AlarmActions: [!Ref AlarmTopic] }
  AuthLogoutThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasSettings
    Properties: { Namespace: AWS/Lambda, MetricName: Throttles, Dimensions: [{ Name: FunctionName, Value: !Ref AuthLogout }], Statistic: Sum, Period: 300, EvaluationPeriods: 1, Threshold: 0, ComparisonOperator: GreaterThanThreshold, TreatMissingData: notBreaching, AlarmActions: [!Ref AlarmTopic] }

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
  AuthSessionErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasSettings
    Properties: { Namespace: AWS/Lambda, MetricName: Errors, Dimensions: [{ Name: FunctionName, Value: !Ref AuthSession }], Statistic: Sum, Period: 300, EvaluationPeriods: 1, Threshold: 0, ComparisonOperator: GreaterThanThreshold, TreatMissingData: notBreaching, AlarmActions: [!Ref AlarmTopic] }
  AuthSessionThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasSettings
    Properties: { Namespace: AWS/Lambda, MetricName: Throttles, Dimensions: [{ Name: FunctionName, Value: !Ref AuthSession }], Statistic: Sum, Period: 300, EvaluationPeriods: 1, Threshold: 0, ComparisonOperator: GreaterThanThreshold, TreatMissingData: notBreaching, AlarmActions: [!Ref AlarmTopic] }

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
  AuthStartErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasSettings
    Properties: { Namespace: AWS/Lambda, MetricName: Errors, Dimensions: [{ Name: FunctionName, Value: !Ref AuthStart }], Statistic: Sum, Period: 300, EvaluationPeriods: 1, Threshold: 0, ComparisonOperator: GreaterThanThreshold, TreatMissingData: notBreaching, AlarmActions: [!Ref AlarmTopic] }
  AuthStartThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasSettings
    Properties: { Namespace: AWS/Lambda, MetricName: Throttles, Dimensions: [{ Name: FunctionName, Value: !Ref AuthStart }], Statistic: Sum, Period: 300, EvaluationPeriods: 1, Threshold: 0, ComparisonOperator: GreaterThanThreshold, TreatMissingData: notBreaching, AlarmActions: [!Ref AlarmTopic] }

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
  CronReconcileSigning:
    Type: AWS::IAM::RolePolicy
    Condition: SignsWithKms
    Properties: { RoleName: !Ref CronReconcileRole, PolicyName: sign, PolicyDocument: { Version: "2012-10-17", Statement: [{ Effect: Allow, Action: "kms:Sign", Resource: !Ref PrivateKeyArn }] } }
  CronReconcileErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasSettings
    Properties: { Namespace: AWS/Lambda, MetricName: Errors, Dimensions: [{ Name: FunctionName, Value: !Ref CronReconcile }], Statistic: Sum, Period: 300, EvaluationPeriods: 1, Threshold: 0, ComparisonOperator: GreaterThanThreshold, TreatMissingData: notBreaching, AlarmActions: [!Ref AlarmTopic] }
  CronReconcileThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasSettings
    Properties: { Namespace: AWS/Lambda, MetricName: Throttles, Dimensions: [{ Name: FunctionName, Value: !Ref CronReconcile }], Statistic: Sum, Period: 300, EvaluationPeriods: 1, Threshold: 0, ComparisonOperator: GreaterThanThreshold, TreatMissingData: notBreaching, AlarmActions: [!Ref AlarmTopic] }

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
  CronSessionGcErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasSettings
    Properties: { Namespace: AWS/Lambda, MetricName: Errors, Dimensions: [{ Name: FunctionName, Value: !Ref CronSessionGc }], Statistic: Sum, Period: 300, EvaluationPeriods: 1, Threshold: 0, ComparisonOperator: GreaterThanThreshold, TreatMissingData: notBreaching, AlarmActions: [!Ref AlarmTopic] }
  CronSessionGcThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasSettings
    Properties: { Namespace: AWS/Lambda, MetricName: Throttles, Dimensions: [{ Name: FunctionName, Value: !Ref CronSessionGc }], Statistic: Sum, Period: 300, EvaluationPeriods: 1, Threshold: 0, ComparisonOperator: GreaterThanThreshold, TreatMissingData: notBreaching, AlarmActions: [!Ref AlarmTopic] }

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
  GithubGraphqlErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasSettings
    Properties: { Namespace: AWS/Lambda, MetricName: Errors, Dimensions: [{ Name: FunctionName, Value: !Ref GithubGraphql }], Statistic: Sum, Period: 300, EvaluationPeriods: 1, Threshold: 0, ComparisonOperator: GreaterThanThreshold, TreatMissingData: notBreaching, AlarmActions: [!Ref AlarmTopic] }
  GithubGraphqlThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasSettings
    Properties: { Namespace: AWS/Lambda, MetricName: Throttles, Dimensions: [{ Name: FunctionName, Value: !Ref GithubGraphql }], Statistic: Sum, Period: 300, EvaluationPeriods: 1, Threshold: 0, ComparisonOperator: GreaterThanThreshold, TreatMissingData: notBreaching, AlarmActions: [!Ref AlarmTopic] }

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
  HealthErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasSettings
    Properties: { Namespace: AWS/Lambda, MetricName: Errors, Dimensions: [{ Name: FunctionName, Value: !Ref Health }], Statistic: Sum, Period: 300, EvaluationPeriods: 1, Threshold: 0, ComparisonOperator: GreaterThanThreshold, TreatMissingData: notBreaching, AlarmActions: [!Ref AlarmTopic] }
  HealthThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasSettings
    Properties: { Namespace: AWS/Lambda, MetricName: Throttles, Dimensions: [{ Name: FunctionName, Value: !Ref Health }], Statistic: Sum, Period: 300, EvaluationPeriods: 1, Threshold: 0, ComparisonOperator: GreaterThanThreshold, TreatMissingData: notBreaching, AlarmActions: [!Ref AlarmTopic] }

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
  InstallCallbackErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasSettings
    Properties: { Namespace: AWS/Lambda, MetricName: Errors, Dimensions: [{ Name: FunctionName, Value: !Ref InstallCallback }], Statistic: Sum, Period: 300, EvaluationPeriods: 1, Threshold: 0, ComparisonOperator: GreaterThanThreshold, TreatMissingData: notBreaching, AlarmActions: [!Ref AlarmTopic] }
  InstallCallbackThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasSettings
    Properties: { Namespace: AWS/Lambda, MetricName: Throttles, Dimensions: [{ Name: FunctionName, Value: !Ref InstallCallback }], Statistic: Sum, Period: 300, EvaluationPeriods: 1, Threshold: 0, ComparisonOperator: GreaterThanThreshold, TreatMissingData: notBreaching, AlarmActions: [!Ref AlarmTopic] }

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
  InstallStartErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasSettings
    Properties: { Namespace: AWS/Lambda, MetricName: Errors, Dimensions: [{ Name: FunctionName, Value: !Ref InstallStart }], Statistic: Sum, Period: 300, EvaluationPeriods: 1, Threshold: 0, ComparisonOperator: GreaterThanThreshold, TreatMissingData: notBreaching, AlarmActions: [!Ref AlarmTopic] }
  InstallStartThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasSettings
    Properties: { Namespace: AWS/Lambda, MetricName: Throttles, Dimensions: [{ Name: FunctionName, Value: !Ref InstallStart }], Statistic: Sum, Period: 300, EvaluationPeriods: 1, Threshold: 0, ComparisonOperator: GreaterThanThreshold, TreatMissingData: notBreaching, AlarmActions: [!Ref AlarmTopic] }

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
  InstallStatusErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasSettings
    Properties: { Namespace: AWS/Lambda, MetricName: Errors, Dimensions: [{ Name: FunctionName, Value: !Ref InstallStatus }], Statistic: Sum, Period: 300, EvaluationPeriods: 1, Threshold: 0, ComparisonOperator: GreaterThanThreshold, TreatMissingData: notBreaching, AlarmActions: [!Ref AlarmTopic] }
  InstallStatusThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasSettings
    Properties: { Namespace: AWS/Lambda, MetricName: Throttles, Dimensions: [{ Name: FunctionName, Value: !Ref InstallStatus }], Statistic: Sum, Period: 300, EvaluationPeriods: 1, Threshold: 0, ComparisonOperator: GreaterThanThreshold, TreatMissingData: notBreaching, AlarmActions: [!Ref AlarmTopic] }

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
  InstallWebhookErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasSettings
    Properties: { Namespace: AWS/Lambda, MetricName: Errors, Dimensions: [{ Name: FunctionName, Value: !Ref InstallWebhook }], Statistic: Sum, Period: 300, EvaluationPeriods: 1, Threshold: 0, ComparisonOperator: GreaterThanThreshold, TreatMissingData: notBreaching, AlarmActions: [!Ref AlarmTopic] }
  InstallWebhookThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasSettings
    Properties: { Namespace: AWS/Lambda, MetricName: Throttles, Dimensions: [{ Name: FunctionName, Value: !Ref InstallWebhook }], Statistic: Sum, Period: 300, EvaluationPeriods: 1, Threshold: 0, ComparisonOperator: GreaterThanThreshold, TreatMissingData: notBreaching, AlarmActions: [!Ref AlarmTopic] }

  # End of what `hubgate generate` writes.

Outputs:
  PublicUrl:
    Description: Give this to `hubgate setup --url`, unless you put a domain of your own in front.
    Value: !GetAtt Api.ApiEndpoint
  AlarmTopic:
    Description: Subscribe a pager or a chat to this.
    Value: !Ref AlarmTopic
