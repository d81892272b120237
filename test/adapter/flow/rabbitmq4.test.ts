import { lacksRabbitMq4 } from '../../support/brokers.ts';
import { otherBrokerSuite } from './other-broker-suite.ts';

otherBrokerSuite('rabbitmq4', lacksRabbitMq4());
