import { lacksRabbitMq } from '../../support/brokers.ts';
import { otherBrokerSuite } from './other-broker-suite.ts';

otherBrokerSuite('rabbitmq', lacksRabbitMq());
